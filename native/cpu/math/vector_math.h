// Exponentials, sines and cosines on SIMD lanes of double or float, good to a few units in the last place.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <type_traits>

#include "cpu/runtime/simd.h"

namespace orthant {

template <class T>
struct VectorMath {
  using Tag = hn::ScalableTag<T>;
  using Value = hn::Vec<Tag>;
  static constexpr std::size_t kLanes = hn::MaxLanes(Tag());

  static HWY_INLINE Value constant(double value) { return hn::Set(Tag(), static_cast<T>(value)); }
  static HWY_INLINE Value load(const T* from) { return hn::LoadU(Tag(), from); }
  static HWY_INLINE void store(Value value, T* to) { hn::StoreU(value, Tag(), to); }
  static HWY_INLINE T sum(Value value) { return hn::GetLane(hn::SumOfLanes(Tag(), value)); }
  static HWY_INLINE Value min(Value a, Value b) { return hn::Min(a, b); }
  static HWY_INLINE Value max(Value a, Value b) { return hn::Max(a, b); }
  static HWY_INLINE Value sqrt(Value x) { return hn::Sqrt(x); }

  // 2^x for x <= 0, which may be -infinity. What would be denormal may be 0.
  static HWY_INLINE Value decay(Value x) {
    const Value held = hn::Max(constant(-kBias), x);
    const Value rounded = held + constant(kRounder + kBias);
    return scaled_exp2(held - (rounded - constant(kRounder + kBias)), rounded);
  }

  // e^x for any x but NaN. It is 0 below about -708 (float: -87), and infinite above 709.4 (88.3).
  static HWY_INLINE Value exp(Value x) {
    constexpr double kLn2 = 0.6931471805599453, kLog2E = 1.4426950408889634;
    const Value held = hn::Min(constant((kBias + 1) * kLn2), hn::Max(constant(-kBias * kLn2), x));
    const Value rounded = hn::MulAdd(held, constant(kLog2E), constant(kRounder + kBias));
    const Value whole = rounded - constant(kRounder + kBias);
    // The first part of ln 2 is short, so its product is exact even without fused arithmetic.
    Value rest = hn::NegMulAdd(whole, constant(kIsDouble ? 0x1.62e42ffp-1 : 0x1.62ep-1), held);
    rest = hn::NegMulAdd(whole, constant(kIsDouble ? -0x1.718432a1b0e26p-35 : 0x1.0bfbe8e7bcd5ep-15), rest);
    return scaled_exp2(rest * constant(kLog2E), rounded);
  }

  // Its error is absolute, not relative, near 0.
  static HWY_INLINE Value tanh(Value x) {
    const Value small = decay(hn::Abs(x) * constant(-2 * 1.4426950408889634));
    return hn::CopySign((constant(1) - small) / (constant(1) + small), x);
  }

  // For any x. The error is absolute, and lanes beyond 1e8 (float: 1e4) take the C library's slow path.
  static HWY_INLINE Value sin(Value x) { return wave<false>(x); }
  static HWY_INLINE Value cos(Value x) { return wave<true>(x); }

  // to[i] = function(from[i]), where `function` takes and returns a Value. The arrays may be the same.
  template <class Function>
  static HWY_INLINE void map(const T* from, T* to, std::size_t count, const Function& function) {
    std::size_t i = 0;
    for (; i + kLanes <= count; i += kLanes) store(function(load(from + i)), to + i);
    if (i == count) return;
    std::array<T, kLanes> tail{};
    for (std::size_t k = 0; k < count % kLanes; ++k) tail[k] = from[i + k];
    store(function(load(tail.data())), tail.data());
    for (std::size_t k = 0; k < count % kLanes; ++k) to[i + k] = tail[k];
  }

 private:
  static constexpr bool kIsDouble = std::is_same_v<T, double>;
  static constexpr int kMantissaBits = kIsDouble ? 52 : 23;
  static constexpr double kBias = kIsDouble ? 1023 : 127;
  // Adding this rounds to a whole number, and leaves it in the low bits.
  static constexpr double kRounder = kIsDouble ? 0x1.8p52 : 0x1.8p23;

  template <int kBits>
  static HWY_INLINE Value shift_bits(Value x) {
    return hn::BitCast(Tag(), hn::ShiftLeft<kBits>(hn::BitCast(hn::RebindToUnsigned<Tag>(), x)));
  }

  template <class... Rest>
  static HWY_INLINE Value horner([[maybe_unused]] Value x, double lowest, Rest... rest) {
    if constexpr (sizeof...(rest) == 0) {
      return constant(lowest);
    } else {
      return hn::MulAdd(horner(x, rest...), x, constant(lowest));
    }
  }

  // 2^f for |f| <= 1/2, times the power of 2 whose biased exponent is in the low bits of `rounded`.
  // The coefficients here and below interpolate at Chebyshev points. Even and odd powers run side by side.
  static HWY_INLINE Value scaled_exp2(Value f, Value rounded) {
    const Value square = f * f;
    Value even, odd;
    if constexpr (kIsDouble) {
      even = horner(square, 1, 0.24022650695910097, 0.009618129107606888, 0.0001540353044173605,
                    1.3215442587921685e-06, 7.072585949270167e-09);
      odd = horner(square, 0.6931471805599453, 0.0555041086648216, 0.0013333558146416936,
                   1.5252733829836134e-05, 1.0178062445837813e-07, 4.454960599601865e-10);
    } else {
      even = horner(square, 1, 0.24022650760568182, 0.009618082557266375, 0.00015453162949711802);
      odd = horner(square, 0.6931471880262288, 0.055503571142190684, 0.0013390863364676204);
    }
    return hn::MulAdd(odd, f, even) * shift_bits<kMantissaBits>(rounded);
  }

  // sin r for |r| <= pi/2.
  static HWY_INLINE Value small_sin(Value r) {
    const Value square = r * r;
    Value rest;
    if constexpr (kIsDouble) {
      rest = horner(square, -0.16666666666666666, 0.008333333333333316, -0.0001984126984125488,
                    2.75573192191379e-06, -2.5052107613771346e-08, 1.6058977103490417e-10,
                    -7.643963628345857e-13, 2.731361662576748e-15);
    } else {
      rest = horner(square, -0.16666665960878782, 0.008333241849614797, -0.00019822700987746035,
                    2.6346317261426398e-06);
    }
    return hn::MulAdd(rest * square, r, r);
  }

  template <bool kCosine>
  static HWY_INLINE Value wave(Value x) {
    const Value turns = hn::MulAdd(x, constant(0.3183098861837907), constant(kCosine ? 0.5 : 0));
    const Value rounded = turns + constant(kRounder);
    Value multiple = rounded - constant(kRounder);
    if constexpr (kCosine) multiple = multiple - constant(0.5);
    Value r = hn::NegMulAdd(multiple, constant(kIsDouble ? 0x1.921fb54p+1 : 0x1.92p+1), x);
    r = hn::NegMulAdd(multiple, constant(kIsDouble ? 0x1.10b461p-29 : 0x1.fb4p-11), r);
    r = hn::NegMulAdd(multiple, constant(kIsDouble ? 0x1.a62633145c06ep-57 : 0x1.4442d18469899p-23), r);
    const Value value = hn::Xor(small_sin(r), shift_bits<sizeof(T) * 8 - 1>(rounded));
    const auto is_far = hn::Abs(x) > constant(kIsDouble ? 1e8 : 1e4);
    if (HWY_LIKELY(hn::AllFalse(Tag(), is_far))) return value;
    return hn::IfThenElse(is_far, library_wave<kCosine>(x), value);
  }

  template <bool kCosine>
  static HWY_NOINLINE Value library_wave(Value x) {
    std::array<T, kLanes> lanes{};
    store(x, lanes.data());
    for (T& lane : lanes) lane = kCosine ? std::cos(lane) : std::sin(lane);
    return load(lanes.data());
  }
};

}  // namespace orthant
