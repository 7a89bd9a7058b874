// Whole solves of kernel ridge. Right sides and solutions have one vector in each row.
#pragma once

#include "cpu/kernels/conjugate_gradient.h"
#include "cpu/kernels/tiles.h"

namespace orthant {

// S K S + shift I, where S has the diagonal `scales`, or is I if that is empty.
struct RidgeSystem {
  const Kernel& kernel;
  Points points;
  std::span<const double> scales;
  double shift = 0;
};

// Solves by Cholesky, and writes the last entries of the inverse's diagonal. In float the factor only guides
// conjugate gradient in double. False if the factor fails, or is too rough for that.
template <class T>
bool solve_by_factor(Context& context, const RidgeSystem& system, Block<const double> b, Block<double> x,
                     std::span<double> inverse_diagonal);

// Solves (B'B + shift W) x = B'b, with B = S k(points, centers) and W = k(centers, centers), by Falkon
// (Rudi, Carratino and Rosasco 2017). Its preconditioner takes the rows `sample` to stand for the points.
// With no sample it takes them all, which makes the solve direct. Unless `factor` is empty, it gets the
// lower Cholesky factor of the preconditioner.
Convergence solve_on_centers(Context& context, const RidgeSystem& system, Points centers, Points sample,
                             Block<const double> b, Block<double> x, Stopping stopping, Block<double> factor);

}  // namespace orthant
