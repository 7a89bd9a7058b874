// Logarithms on SIMD lanes of double, good to two units in the last place.
#pragma once

#include "cpu/math/vector_math.h"

namespace orthant {

using Doubles = VectorMath<double>;

// A polynomial on every lane, lowest power first.
struct LanePolynomial {
  HWY_INLINE Doubles::Value operator()(Doubles::Value, double highest) const {
    return Doubles::constant(highest);
  }
  template <class... Rest>
  HWY_INLINE Doubles::Value operator()(Doubles::Value x, double lowest, double next, Rest... rest) const {
    return hn::MulAdd((*this)(x, next, rest...), x, Doubles::constant(lowest));
  }
};

// For finite x of at least 2^-1022.
HWY_INLINE Doubles::Value vector_log(Doubles::Value x) {
  constexpr std::uint64_t kOne = 0x3ff0000000000000, kRootHalf = 0x3fe6a09e667f3bcd;
  const Doubles::Tag real;
  const hn::RebindToUnsigned<Doubles::Tag> word;
  // x = 2^exponent m, with m from sqrt(1/2) to sqrt(2), and log m = 2 atanh((m - 1) / (m + 1)).
  const auto bits = hn::BitCast(word, x) + hn::Set(word, kOne - kRootHalf);
  const auto m = hn::BitCast(real, (bits & hn::Set(word, (1ULL << 52) - 1)) + hn::Set(word, kRootHalf));
  const auto exponent = hn::Or(hn::BitCast(real, hn::ShiftRight<52>(bits)), Doubles::constant(0x1p52)) -
                        Doubles::constant(0x1p52 + 1023);
  const auto s = (m - Doubles::constant(1)) / (m + Doubles::constant(1));
  const auto square = s * s, fourth = square * square;
  const auto series = hn::MulAdd(LanePolynomial()(fourth, 2. / 5, 2. / 9, 2. / 13, 2. / 17, 2. / 21), square,
                                 LanePolynomial()(fourth, 2. / 3, 2. / 7, 2. / 11, 2. / 15, 2. / 19));
  return hn::MulAdd(exponent, Doubles::constant(0.6931471805599453), hn::MulAdd(series * square, s, s + s));
}

}  // namespace orthant
