#pragma once

#include <functional>

#include "cpu/algebra/block.h"
#include "cpu/runtime/buffer.h"
#include "cpu/runtime/context.h"

namespace orthant {

// Writes a symmetric positive definite matrix times each row of `in` to that row of `out`.
using LinearMap = std::function<void(Block<const double> in, Block<double> out)>;

struct Stopping {
  double tolerance = 0;
  std::size_t max_iterations = 0;
};

struct Convergence {
  std::size_t iterations = 0;
  // The largest |b - A x| / |b| of any right side, recomputed at the end.
  double residual = 0;
};

// Improves each row of x toward the solution for that row of b, sharing each product among them.
// `precondition` may be empty. Reports its progress, and throws ERR_NUMERICAL if A is not positive definite.
Convergence conjugate_gradient(Context& context, const LinearMap& apply, const LinearMap& precondition,
                               Block<const double> b, Block<double> x, Stopping stopping);

// (F F' + shift I)^-1, by Woodbury's identity. F must outlive the result.
LinearMap low_rank_inverse(Context& context, Block<const double> factor, double shift);

// The map plus shift I.
LinearMap shifted(LinearMap map, double shift);

}  // namespace orthant
