// Frequencies that a seed brings back. Saved models hold only the seed, so these numbers must never change.
#pragma once

#include <numbers>
#include <span>

#include "common/normal_quantile.h"
#include "common/philox.h"
#include "common/views.h"

namespace orthant::training {

// Wave j reads `stream + j`: its phase, then `freedom` normals whose squares sum to a chi-squared variable,
// then one value for each column. Those are Cauchy, or normal, or with `freedom` multivariate Student.
inline void draw_waves(Stream stream, bool is_cauchy, std::size_t freedom, std::span<const double> bandwidths,
                       MatrixView<double> frequencies, std::span<double> phases) {
  for (std::size_t j = 0; j < phases.size(); ++j) {
    Philox random(stream + j);
    phases[j] = 2 * std::numbers::pi * random.uniform();
    double squares = 0;
    for (std::size_t k = 0; k < freedom; ++k) {
      const double normal = normal_quantile(random.uniform());
      squares += normal * normal;
    }
    const double stretch = freedom == 0 ? 1 : std::sqrt(static_cast<double>(freedom) / squares);
    for (std::size_t k = 0; k < bandwidths.size(); ++k) {
      const double share = random.uniform();
      const double value = is_cauchy ? std::tan(std::numbers::pi * (share - 0.5)) : normal_quantile(share);
      frequencies(k, j) = stretch * value / bandwidths[k];
    }
  }
}

}  // namespace orthant::training
