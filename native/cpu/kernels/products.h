// Kernel matrices, and products with them that never store them.
// Here a set of vectors is a matrix with one vector in each ROW, so that each lies in one piece.
#pragma once

#include <span>

#include "cpu/kernels/tiles.h"

namespace orthant {

// The next two report their progress. In float they fall back on double where float would lose the distances.

// out = k(a, b)
template <class T>
void kernel_matrix(Context& context, const Kernel& kernel, Points a, Points b, MatrixView<T> out);

// Each row of `out` is k(a, b) times that row of `vectors`.
template <class T>
void kernel_apply(Context& context, const Kernel& kernel, Points a, Points b, Block<const double> vectors,
                  Block<double> out);

// S K S, with K = k(points, points) and S the diagonal of `scales`, or I if that is empty.
// Each tile below the diagonal serves both triangles.
class SymmetricKernel {
 public:
  // With `stores`, the triangle is computed once and kept. The kernel and scales must outlive this.
  SymmetricKernel(Context& context, const Kernel& kernel, Points points, std::span<const double> scales,
                  bool stores);

  // Each row of `out` is the matrix times that row of `vectors`. Progress advances by `work`.
  void apply(Context& context, Block<const double> vectors, Block<double> out, double work = 0) const;

  // Writes the lower triangle, and some of the entries beside it.
  template <class T>
  void write_lower(Context& context, Block<T> out) const;

 private:
  static constexpr std::size_t kTile = KernelTiles<double>::kColumns;

  Block<double> compute_tile(std::size_t row, std::size_t column, double* memory) const;
  std::size_t extent(std::size_t tile) const { return std::min(kTile, size_ - tile * kTile); }
  static std::size_t stored_at(std::size_t row, std::size_t column) {
    return (row * (row + 1) / 2 + column) * kTile * kTile;
  }

  std::size_t size_;
  std::span<const double> scales_;
  KernelTiles<double> tiles_;
  KernelTiles<double>::Rows rows_;
  Buffer<double> stored_;
};

// Quantiles of the distances between pairs of rows, interpolated linearly, or 0 if there is no pair.
// With `positive_only`, equal rows are no pair.
std::vector<double> distance_quantiles(Context& context, Points points, bool is_l1, bool positive_only,
                                       std::span<const double> probabilities);

}  // namespace orthant
