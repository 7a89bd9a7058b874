#pragma once

#include <cstdint>
#include <limits>

#include "common/views.h"
#include "cpu/math/vector_math.h"

namespace orthant::machines {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

struct Peak {
  double value = -kInfinity;
  std::size_t index = 0;
};

// The first of the largest of score(0), score(kLanes), ..., each a vector of consecutive scores.
// The last vector may reach past `count`. NaN is never the largest.
template <class Score>
HWY_INLINE Peak find_largest(std::size_t count, const Score& score) {
  using Math = VectorMath<double>;
  auto best = Math::constant(-kInfinity), where = Math::constant(0);
  for (std::size_t i = 0; i < count; i += Math::kLanes) {
    const auto scores = score(i);
    const auto is_better = scores > best;
    best = hn::IfThenElse(is_better, scores, best);
    where = hn::IfThenElse(is_better, Math::constant(static_cast<std::int64_t>(i)), where);
  }
  double values[Math::kLanes], starts[Math::kLanes];
  Math::store(best, values);
  Math::store(where, starts);
  Peak peak;
  for (std::size_t lane = 0; lane < Math::kLanes; ++lane) {
    const std::size_t index = static_cast<std::size_t>(starts[lane]) + lane;
    if (index >= count) continue;
    if (values[lane] > peak.value || (values[lane] == peak.value && index < peak.index))
      peak = {values[lane], index};
  }
  return peak;
}

// The length of an array that whole vectors cover.
inline std::size_t padded(std::size_t count) {
  return groups_of(VectorMath<double>::kLanes, count) * VectorMath<double>::kLanes;
}

}  // namespace orthant::machines
