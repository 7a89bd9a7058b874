// Conjugate gradient whose vectors stay on the device: only dot products come back between iterations.
#pragma once

#include "cpu/kernels/conjugate_gradient.h"
#include "cuda/products.h"

namespace orthant::cuda {

// A + shift I, where A is `values` itself or, with a kernel, S k(values, values) S.
struct System {
  const Kernel* kernel = nullptr;
  Points values;
  // The diagonal of S, or empty for I.
  std::span<const double> scales;
  double shift = 0;
  // G, for the preconditioner I - G G'. It may have no columns.
  Points deflation;
};

// Improves each column of x toward the solution for that column of b.
Convergence conjugate_gradient(Context& context, const System& system, Points b, MatrixView<double> x,
                               Stopping stopping);

}  // namespace orthant::cuda
