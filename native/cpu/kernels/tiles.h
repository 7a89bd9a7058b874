// Blocks of a kernel matrix, vectorized.
#pragma once

#include <vector>

#include "cpu/algebra/block.h"
#include "cpu/kernels/kernel.h"
#include "cpu/runtime/buffer.h"
#include "cpu/runtime/context.h"

namespace orthant {

using Points = MatrixView<const double>;

// out[j] = k(x, row j of points), from differences and with no set-up: for one observation at a time.
void kernel_row(const Kernel& kernel, Points points, const double* x, double* out);

// k(x, x) for each row.
Buffer<double> kernel_diagonal(Context& context, const Kernel& kernel, Points points);

// Whether KernelTiles<float> keeps its digits on these columns. If not, compute in double and round.
bool suits_float(const Kernel& kernel, Points columns);

// The matrix k(a, b) for a fixed b, whose rows are its columns. An entry's bits depend on b and on that row
// of a alone. The methods are const and use the calling thread, so a parallel loop can share one object.
template <class T>
class KernelTiles {
 public:
  // compute() works in strips of this many rows and columns.
  static constexpr std::size_t kRows = 4;
  static constexpr std::size_t kColumns = 128;

  // Copies b. The kernel must outlive this.
  KernelTiles(Context& context, const Kernel& kernel, Points b);

  std::size_t columns() const { return columns_; }

  // out(i, j) = k(row i of a, row first_column + j of b), for any shape of `out`.
  void fill(Points a, std::size_t first_column, Block<T> out) const;

  // Rows of a, shifted and scaled once for many calls of compute().
  struct Rows {
    Buffer<T> values;
  };
  Rows prepare(Points a) const;

  // As fill, from row `first_row` on and without a copy. `first_column` is a multiple of kColumns, and the
  // memory behind `out` must allow for whole strips, in which the extra entries get scraps.
  void compute(const Rows& rows, std::size_t first_row, std::size_t first_column, Block<T> out) const;

 private:
  enum class Method : std::uint8_t { kDot, kExpansion, kDifferences, kRawDifferences };

  // How one factor sees the rows.
  struct Part {
    Method method = Method::kDot;
    // Where the factor's coordinates, and then their squared norm, start in a prepared row.
    std::size_t offset = 0;
  };

  void prepare_row(const double* x, T* out) const;
  void measure_strip(std::size_t f, const T* rows, std::size_t first_column, Block<T> out) const;
  void compute_strip(const T* rows, std::size_t first_column, Block<T> out) const;

  const Kernel& kernel_;
  std::vector<double> center_;
  std::vector<Part> parts_;
  std::size_t columns_;
  std::size_t row_size_ = 0;
  // Prepared rows of b, in panels that are two vectors wide.
  Buffer<T> panels_;
};

}  // namespace orthant
