// Anderson acceleration of a fixed-point iteration (Walker and Ni 2011).
#pragma once

#include <algorithm>
#include <array>
#include <deque>
#include <span>
#include <vector>

#include "cpu/math/vectors.h"

namespace orthant::transport {

class Anderson {
 public:
  void forget() {
    history_.clear();
    last_ = {};
  }

  // `point` has the image `image`, and the weighted `residual`. Moves it to the blend of the recent images
  // whose residual should be least. False if that is just its own image.
  bool advance(std::span<double> point, const std::vector<double>& image,
               const std::vector<double>& residual) {
    if (!last_.image.empty()) {
      add_scaled(-1.0, image.data(), last_.image.data(), image.size());
      add_scaled(-1.0, residual.data(), last_.residual.data(), image.size());
      history_.push_back(std::move(last_));
      if (history_.size() > kMemory) history_.pop_front();
    }
    last_ = {image, residual};
    std::copy(image.begin(), image.end(), point.begin());
    const auto weights = least_squares(residual);
    for (std::size_t k = 0; k < history_.size(); ++k)
      add_scaled(-weights[k], history_[k].image.data(), point.data(), image.size());
    return !history_.empty();
  }

 private:
  static constexpr std::size_t kMemory = 8;
  struct Step {
    std::vector<double> image, residual;
  };

  // By Gauss-Jordan elimination of the normal equations, with a little ridge.
  std::array<double, kMemory> least_squares(const std::vector<double>& residual) const {
    const std::size_t count = history_.size();
    std::array<std::array<double, kMemory + 1>, kMemory> system{};
    for (std::size_t k = 0; k < count; ++k) {
      const double* own = history_[k].residual.data();
      for (std::size_t l = 0; l <= k; ++l)
        system[k][l] = system[l][k] = dot(own, history_[l].residual.data(), residual.size());
      system[k][k] = system[k][k] * (1 + 1e-10) + 1e-300;
      system[k][kMemory] = dot(own, residual.data(), residual.size());
    }
    for (std::size_t k = 0; k < count; ++k) {
      for (std::size_t l = 0; l < count; ++l) {
        if (l != k) add_scaled(-system[l][k] / system[k][k], system[k].data(), system[l].data(), kMemory + 1);
      }
    }
    std::array<double, kMemory> weights{};
    for (std::size_t k = 0; k < count; ++k) weights[k] = system[k][kMemory] / system[k][k];
    return weights;
  }

  // Differences of consecutive steps.
  std::deque<Step> history_;
  Step last_;
};

}  // namespace orthant::transport
