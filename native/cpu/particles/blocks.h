// Particles are handled in blocks of a fixed size, which stay in the cache. Sums are taken within a block
// and then combined in order, so they do not depend on the number of threads.
#pragma once

#include <cstdint>

#include "cpu/runtime/buffer.h"
#include "cpu/runtime/stretches.h"

namespace orthant::particles {

constexpr std::size_t kBlock = 1024;

struct Block {
  std::size_t number;
  std::size_t first;
  std::size_t size;
};

inline Block block_of(std::size_t count, std::size_t number) {
  return {number, number * kBlock, std::min(kBlock, count - number * kBlock)};
}

// Calls body(block, worker) for the blocks of `count` particles. A few blocks are not worth a thread.
template <class Body>
void for_blocks(Context& context, std::size_t count, const Body& body) {
  const std::size_t blocks = groups_of(kBlock, count);
  const std::size_t grain = std::clamp<std::size_t>(blocks / 32, 4, 256);
  parallel_stretches(context, blocks, grain, [&](std::size_t begin, std::size_t end, std::size_t worker) {
    for (std::size_t number = begin; number < end; ++number) body(block_of(count, number), worker);
  });
}

// One block's values with each coordinate contiguous, which is what vectorizes.
class Columns {
 public:
  // For blocks of a set of `count` particles. The padding keeps columns from sharing cache sets.
  Columns(std::size_t columns, std::size_t count)
      : stride_(8 * groups_of(8, std::min(count, kBlock)) + 8), values_(checked_product(columns, stride_)) {}

  double* operator[](std::size_t column) { return values_.data() + column * stride_; }
  const double* operator[](std::size_t column) const { return values_.data() + column * stride_; }

  void read(MatrixView<const double> rows, Block block) {
    if (rows.columns == 1) return void(std::copy_n(rows.row(block.first), block.size, values_.data()));
    for (std::size_t j = 0; j < rows.columns; ++j) {
      for (std::size_t i = 0; i < block.size; ++i) (*this)[j][i] = rows(block.first + i, j);
    }
  }

  void gather(MatrixView<const double> rows, const std::uint32_t* chosen, std::size_t size) {
    for (std::size_t j = 0; j < rows.columns; ++j) {
      double* column = (*this)[j];
      for (std::size_t i = 0; i < size; ++i) column[i] = rows(chosen[i], j);
    }
  }

  void write(MatrixView<double> rows, Block block) const {
    if (rows.columns == 1) return void(std::copy_n(values_.data(), block.size, rows.row(block.first)));
    for (std::size_t j = 0; j < rows.columns; ++j) {
      for (std::size_t i = 0; i < block.size; ++i) rows(block.first + i, j) = (*this)[j][i];
    }
  }

 private:
  std::size_t stride_;
  Buffer<double> values_;
};

}  // namespace orthant::particles
