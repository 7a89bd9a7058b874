// The arguments that every two-sample primitive shares.
#pragma once

#include "binding/call.h"
#include "cpu/random/labelings.h"

namespace orthant::binding {

// A copy of { pooled, split }: the first sample is the first `split` rows.
struct Samples {
  explicit Samples(const Argument& samples)
      : pooled(samples["pooled"].copy_matrix<double>()), split(samples["split"].count(0, pooled.rows)) {}

  // A copy of { bits, count }.
  Matrix<std::uint32_t> copy_labelings(const Argument& labelings) const {
    const std::size_t count = labelings["count"].count(), words = labeling_words(pooled.rows);
    return {labelings["bits"].copy<std::uint32_t>(checked_product(count, words)), count, words};
  }

  Matrix<double> pooled;
  std::size_t split;
};

}  // namespace orthant::binding
