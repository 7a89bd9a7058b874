// Sums over short arrays, which a compiler may not vectorize since that changes their order.
#pragma once

#include "cpu/math/vector_math.h"

namespace orthant {

template <class T>
inline T dot(const T* a, const T* b, std::size_t count) {
  using Math = VectorMath<T>;
  constexpr std::size_t kLanes = Math::kLanes;
  auto s0 = Math::constant(0), s1 = s0, s2 = s0, s3 = s0;
  std::size_t i = 0;
  for (; i + 4 * kLanes <= count; i += 4 * kLanes) {
    s0 = hn::MulAdd(Math::load(a + i), Math::load(b + i), s0);
    s1 = hn::MulAdd(Math::load(a + i + kLanes), Math::load(b + i + kLanes), s1);
    s2 = hn::MulAdd(Math::load(a + i + 2 * kLanes), Math::load(b + i + 2 * kLanes), s2);
    s3 = hn::MulAdd(Math::load(a + i + 3 * kLanes), Math::load(b + i + 3 * kLanes), s3);
  }
  for (; i + kLanes <= count; i += kLanes) s0 = hn::MulAdd(Math::load(a + i), Math::load(b + i), s0);
  T total = Math::sum((s0 + s1) + (s2 + s3));
  for (; i < count; ++i) total += a[i] * b[i];
  return total;
}

// y += factor * x
template <class T>
inline void add_scaled(T factor, const T* HWY_RESTRICT x, T* HWY_RESTRICT y, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) y[i] += factor * x[i];
}

}  // namespace orthant
