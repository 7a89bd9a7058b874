// The formulas of resampling. The twin is lib/backend/reference/particles/resampling.ts.
//
// Weights are scaled so that the largest is exactly 1, and summed in double. With running sums C and total
// S, the point u in [0, 1) picks the first particle with C > u S, so a zero weight is never picked.
#pragma once

#include <cmath>
#include <cstdint>

#include "common/philox.h"

namespace orthant {

// `kSorted` takes the ascending points themselves in place of uniforms.
enum class Scheme : std::uint8_t {
  kSystematic,
  kStratified,
  kMultinomial,
  kResidual,
  kSsp,
  kKilling,
  kSorted
};

// The most particles and the most ancestors, so that an index fits a signed lane.
constexpr std::size_t kMaxParticles = INT32_MAX - 1;

// Uniform number `position` of a stream, which any thread can find by itself.
ORTHANT_HD inline double uniform_at(Stream stream, std::uint64_t position) {
  const philox4x32_ctr_t block = stream.block(position / 2);
  return uniform_from(block.v[position % 2 * 2], block.v[position % 2 * 2 + 1]);
}

ORTHANT_HD inline bool is_valid_weight(double value, bool is_log) {
  return value < HUGE_VAL && (is_log || value >= 0);
}

// How many of the points k + uniform_of(k), for k = 0, 1, ..., lie below `reach`, which is C M / S.
// The whole part is split off, since k + U can round up to k + 1.
template <class UniformOf>
ORTHANT_HD inline std::int32_t strata_below(double reach, UniformOf uniform_of) {
  const auto whole = static_cast<std::int32_t>(reach);
  return whole + static_cast<std::int32_t>(uniform_of(whole) < reach - whole);
}

// An expected number of offspring, as the copies that are certain and the chance of one more.
struct Share {
  std::uint32_t whole;
  double fraction;
};

// A whole number that rounding has left just short still counts as whole.
ORTHANT_HD inline Share split_share(double expected) {
  const auto whole = static_cast<std::uint32_t>(expected * (1 + 0x1p-44));
  return {whole, expected > whole ? expected - whole : 0};
}

// The open particle of the SSP scheme (Gerber, Chopin and Whiteley 2019). The scheme is serial.
struct OpenShare {
  std::size_t particle;
  double fraction;

  // Settles one of this and `other`, keeping their sum and both means, and holds the one left open.
  ORTHANT_HD void trade(OpenShare other, double uniform, std::uint32_t* counts) {
    const double sum = fraction + other.fraction;
    const bool holds_other = sum < 1 ? uniform * sum >= fraction : uniform * (2 - sum) < 1 - other.fraction;
    if (sum >= 1) ++counts[holds_other ? particle : other.particle];
    *this = {holds_other ? other.particle : particle, sum < 1 ? sum : sum - 1};
  }
};

}  // namespace orthant
