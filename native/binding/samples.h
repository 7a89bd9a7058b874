// The arguments that every two-sample primitive shares.
#pragma once

#include "binding/call.h"
#include "cpu/random/labelings.h"

namespace orthant::binding {

// A copy of { bits, count }, for this many pooled rows.
inline Matrix<std::uint32_t> copy_labelings(const Argument& labelings, std::size_t rows) {
  const std::size_t count = labelings["count"].count(), words = labeling_words(rows);
  return {labelings["bits"].copy<std::uint32_t>(checked_product(count, words)), count, words};
}

// A copy of { pooled, split }: the first sample is the first `split` rows.
struct Samples {
  explicit Samples(const Argument& samples)
      : pooled(samples["pooled"].copy_matrix<double>()), split(samples["split"].count(0, pooled.rows)) {}

  Matrix<double> pooled;
  std::size_t split;
};

// A copy of { values, split }, which has a row for each variable and a column for each pooled row.
struct Variables {
  explicit Variables(const Argument& variables)
      : values(variables["values"].copy_matrix<double>()),
        split(variables["split"].count(0, values.columns)) {
    require(values.columns > 0 && values.columns <= INT32_MAX, "There must be from 1 to 2^31 - 1 rows.");
  }

  Matrix<double> values;
  std::size_t split;
};

}  // namespace orthant::binding
