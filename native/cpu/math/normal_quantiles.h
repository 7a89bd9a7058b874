#pragma once

#include <cstddef>

namespace orthant {

// Replaces each value, which lies strictly between 0 and 1, with its normal quantile.
void to_normal_quantiles(double* values, std::size_t count);

}  // namespace orthant
