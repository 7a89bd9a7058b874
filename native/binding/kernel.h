// The arguments that every kernel primitive shares.
#pragma once

#include "binding/call.h"
#include "cpu/kernels/kernel.h"

namespace orthant::binding {

// A copy of a Kernel of lib/core/kernel.ts. A synchronous call can save reading a property by taking
// `kernel.code` itself: Kernel(argument.borrow<const double>()).
inline Kernel read_kernel(const Argument& kernel) { return Kernel(kernel["code"].copy<double>()); }

// A copy of a matrix whose rows suit the kernel.
inline Matrix<double> read_points(const Argument& points, const Kernel& kernel) {
  Matrix<double> copy = points.copy_matrix<double>();
  require(copy.columns == kernel.dimension(), "The points must have as many columns as the kernel.");
  return copy;
}

}  // namespace orthant::binding
