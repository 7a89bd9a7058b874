// The weights of two samples as whole numbers with one total, so that transport conserves them exactly.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "common/error.h"

namespace orthant::transport {

class Masses {
 public:
  // The weights are positive, in any scale.
  Masses(std::span<const double> first_weights, std::span<const double> second_weights) {
    require(!first_weights.empty() && !second_weights.empty(), "Each sample needs a row.");
    require(first_weights.size() + second_weights.size() < INT32_MAX, "There are too many rows.");
    const auto is_even = [](std::span<const double> weights) {
      return std::all_of(weights.begin(), weights.end(), [&](double weight) { return weight == weights[0]; });
    };
    uniform_ = is_even(first_weights) && is_even(second_weights);
    total_ = static_cast<std::int64_t>(uniform_ ? first_weights.size() * second_weights.size() : 1ULL << 60);
    first = share_out(first_weights);
    second = share_out(second_weights);
  }

  // A flow between two rows as a share of the whole. What only the weights' rounding left over counts as
  // nothing: the root in a Wasserstein distance would magnify it.
  double share(std::int64_t flow, std::size_t i, std::size_t j) const {
    if (!uniform_ && flow < total_ >> 48 && flow < std::min(first[i], second[j]) >> 20) return 0;
    return static_cast<double>(flow) / static_cast<double>(total_);
  }

  // Calls move(i, j, share) along the monotone coupling of two orders, which is optimal on a line.
  template <class FirstAt, class SecondAt, class Move>
  void couple(const FirstAt& first_at, const SecondAt& second_at, const Move& move) const {
    std::size_t j = 0;
    std::int64_t wanted = second[second_at(0)];
    for (std::size_t i = 0; i < first.size(); ++i) {
      for (std::int64_t left = first[first_at(i)]; left > 0;) {
        if (wanted == 0) wanted = second[second_at(++j)];
        const std::int64_t flow = std::min(left, wanted);
        move(first_at(i), second_at(j), share(flow, first_at(i), second_at(j)));
        left -= flow;
        wanted -= flow;
      }
    }
  }

  std::vector<std::int64_t> first, second;

 private:
  std::vector<std::int64_t> share_out(std::span<const double> weights) const {
    const long double sum = std::accumulate(weights.begin(), weights.end(), 0.0L);
    std::vector<std::int64_t> masses(weights.size(), total_ / static_cast<std::int64_t>(weights.size()));
    for (const double weight : weights)
      require(weight > 0 && std::isfinite(sum), "Weights must be positive.");
    if (uniform_) return masses;
    for (std::size_t i = 0; i < weights.size(); ++i)
      masses[i] =
          std::max<std::int64_t>(1, std::llround(weights[i] / sum * static_cast<long double>(total_)));
    const std::int64_t excess = std::accumulate(masses.begin(), masses.end(), -total_);
    *std::max_element(masses.begin(), masses.end()) -= excess;
    return masses;
  }

  bool uniform_;
  std::int64_t total_;
};

}  // namespace orthant::transport
