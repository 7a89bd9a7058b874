// Puts particles in order: by value in one dimension, and along a Hilbert curve in more.
#pragma once

#include <span>
#include <vector>

#include "cpu/particles/blocks.h"

namespace orthant::particles {

// Orders `count` finite points at a time, reusing its scratch space. Equal keys keep their order.
class Orderer {
 public:
  explicit Orderer(std::size_t count) : items_(count), spare_(count) {}

  // Unless they are `in_cube`, each coordinate is standardized and sent through the logistic function.
  void hilbert_order(Context& context, MatrixView<const double> points, bool in_cube, std::uint32_t* order);

  void column_order(Context& context, MatrixView<const double> points, std::size_t column,
                    std::uint32_t* order);

 private:
  void find_hilbert_keys(Context& context, MatrixView<const double> points, bool in_cube);
  // Sorts the items by their high halves, and by `precedes(i, j)` where those leave them tied.
  template <class Precedes>
  void sort(Context& context, const Precedes& precedes, std::uint32_t* order);

  // An item is a particle's index, under 32 bits that order it coarsely and are spread roughly evenly.
  Buffer<std::uint64_t> items_, spare_;
  Matrix<std::uint32_t> keys_;
};

// out(p, j) is the least value in column j with at least `chances[p]` of the weight at or below it.
void weighted_quantiles(Context& context, Orderer& orderer, MatrixView<const double> points,
                        const double* weights, std::span<const double> chances, double* out);

}  // namespace orthant::particles
