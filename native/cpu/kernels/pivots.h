// Ways to pick the rows that stand for a kernel matrix.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "common/philox.h"
#include "cpu/kernels/tiles.h"

namespace orthant {

enum class Pivoting : std::uint8_t { kRandom, kUniform, kLargest };

struct PivotPlan {
  Pivoting pivoting = Pivoting::kRandom;
  // Pivots drawn at a time.
  std::size_t block = 1;
  // It stops once the trace of the residual is below this.
  double floor = 0;
  Stream stream;
};

// Fills the first columns of `factor` with F, where F F' approximates S K S, and returns a pivot for each
// (Chen, Epperly, Tropp and Webber 2022). `scales` is the diagonal of S, or empty.
std::vector<std::uint32_t> pivoted_cholesky(Context& context, const Kernel& kernel, Points points,
                                            std::span<const double> scales, const PivotPlan& plan,
                                            Block<double> factor);

// Kernel k-means++ with local trials (Oglic and Gärtner 2017). Fewer than `count` if the distinct rows run
// out.
std::vector<std::uint32_t> seed_centers(Context& context, const Kernel& kernel, Points points,
                                        std::size_t count, std::size_t trials, Stream stream);

// For each row, the first center nearest in the kernel's feature space, and the squared distance to it.
void nearest_centers(Context& context, const Kernel& kernel, Points points, Points centers,
                     std::span<std::uint32_t> nearest, std::span<double> distances);

Matrix<double> gather_rows(Block<const double> from, std::span<const std::uint32_t> rows);

}  // namespace orthant
