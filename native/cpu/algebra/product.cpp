#include <Eigen/Core>

#include "cpu/algebra/algebra.h"
#include "cpu/math/vectors.h"

namespace orthant::algebra {
namespace {

// Multiples of Eigen's register tile on every CPU level.
constexpr std::size_t kSmallTile = 96;
constexpr std::size_t kTile = 192;
constexpr std::size_t kLargeTile = 384;
constexpr std::size_t kDepth = 768;

// Larger tiles pack less often, and smaller ones share out better.
std::size_t tile_size(std::size_t rows, std::size_t columns) {
  const std::size_t area = rows * columns;
  return area > 16 * kLargeTile * kLargeTile ? kLargeTile : area > 4 * kTile * kTile ? kTile : kSmallTile;
}

// Eigen cuts a product by the cache sizes that it finds, which would make the bits depend on the machine.
const bool kHasFixedBlocking = [] {
  Eigen::setCpuCacheSizes(32 << 10, 512 << 10, 4 << 20);
  return true;
}();

template <class T, int kOrderA, int kOrderB>
void add_packed_product(Operand<T> a, Operand<T> b, Block<T> c, T scale) {
  using Eigen::Index;
  // This entry skips the vector and tiny cases of operator*, which would treble the time to compile.
  using Product = Eigen::internal::general_matrix_matrix_product<Index, T, kOrderA, false, T, kOrderB, false,
                                                                 Eigen::RowMajor, 1>;
  using Eigen::Dynamic;
  const Index rows = c.rows, columns = c.columns, depth = a.columns();
  Eigen::internal::gemm_blocking_space<Eigen::RowMajor, T, T, Dynamic, Dynamic, Dynamic> blocking(
      rows, columns, depth, 1, true);
  Product::run(rows, columns, depth, a.block.data, a.block.stride, b.block.data, b.block.stride, c.data, 1,
               c.stride, scale, blocking, nullptr);
}

// c[j] += scale a . (row j of b)
template <class T>
void add_dots(const T* a, Block<const T> b, T* c, T scale) {
  using Math = VectorMath<T>;
  constexpr std::size_t kStep = 2 * Math::kLanes;
  const std::size_t whole = b.columns / kStep * kStep;
  for (std::size_t j = 0; j < b.rows; j += 4) {
    const T* rows[4];
    typename Math::Value even[4], odd[4];
    for (std::size_t r = 0; r < 4; ++r) {
      rows[r] = b.row(std::min(j + r, b.rows - 1));
      even[r] = odd[r] = Math::constant(0);
    }
    for (std::size_t k = 0; k < whole; k += kStep) {
      const auto first = Math::load(a + k), second = Math::load(a + k + Math::kLanes);
      for (std::size_t r = 0; r < 4; ++r) {
        even[r] = hn::MulAdd(first, Math::load(rows[r] + k), even[r]);
        odd[r] = hn::MulAdd(second, Math::load(rows[r] + k + Math::kLanes), odd[r]);
      }
    }
    T sums[4];
    for (std::size_t r = 0; r < 4; ++r) sums[r] = Math::sum(even[r] + odd[r]);
    for (std::size_t r = 0; r < 4 && j + r < b.rows; ++r) {
      c[j + r] += scale * (whole < b.columns ? sums[r] + dot(a + whole, rows[r] + whole, b.columns - whole)
                                             : sums[r]);
    }
  }
}

// c += scale (the sum over k of a[k] times row k of b)
template <class T>
void add_rows(const T* a, Block<const T> b, T* HWY_RESTRICT c, T scale) {
  std::size_t k = 0;
  for (; k + 4 <= b.rows; k += 4) {
    const T a0 = scale * a[k], a1 = scale * a[k + 1], a2 = scale * a[k + 2], a3 = scale * a[k + 3];
    const T *b0 = b.row(k), *b1 = b.row(k + 1), *b2 = b.row(k + 2), *b3 = b.row(k + 3);
    for (std::size_t j = 0; j < b.columns; ++j)
      c[j] = c[j] + a0 * b0[j] + a1 * b1[j] + a2 * b2[j] + a3 * b3[j];
  }
  for (; k < b.rows; ++k) add_scaled(scale * a[k], b.row(k), c, b.columns);
}

// Adds one tile of the product in steps short enough to cancel between.
template <class T>
void add_deep_product(Context& context, Operand<T> a, Operand<T> b, Block<T> c, double scale) {
  for (std::size_t k = 0; k < a.columns(); k += kDepth) {
    if (k > 0) context.check();
    const std::size_t depth = std::min(kDepth, a.columns() - k);
    add_tile_product<T>(a.part(0, k, c.rows, depth), b.part(k, 0, depth, c.columns), c, scale);
  }
}

// Calls body(top, left, height, width) on the tiles of a square that touch its lower triangle.
template <class Body>
void for_lower_tiles(Context& context, std::size_t size, std::size_t tile, const Body& body) {
  const std::size_t count = groups_of(tile, size);
  context.parallel_for(count * count, [&](std::size_t task, std::size_t) {
    const std::size_t top = task / count * tile, left = task % count * tile;
    if (left <= top) body(top, left, std::min(tile, size - top), std::min(tile, size - left));
  });
}

// A tile on the diagonal is halved, so that little is computed above it.
template <class T>
void update_diagonal_tile(Context& context, Operand<T> a, Block<T> c, double scale) {
  if (c.rows <= kSmallTile) return add_deep_product(context, a, a.flipped(), c, scale);
  const std::size_t half = groups_of(kSmallTile, c.rows / 2) * kSmallTile, rest = c.rows - half;
  const Operand<T> upper = a.part(0, 0, half, a.columns()), lower = a.part(half, 0, rest, a.columns());
  update_diagonal_tile(context, upper, c.part(0, 0, half, half), scale);
  add_deep_product(context, lower, upper.flipped(), c.part(half, 0, rest, half), scale);
  update_diagonal_tile(context, lower, c.part(half, half, rest, rest), scale);
}

template <class T>
void tiled_product(Context& context, Operand<T> a, Operand<T> b, Block<T> c, double scale, bool clears) {
  require(a.columns() == b.rows() && a.rows() == c.rows && b.columns() == c.columns,
          "The shapes of a product must match.");
  const std::size_t tile = tile_size(std::max(c.rows, kTile), c.columns), across = groups_of(tile, c.columns);
  context.parallel_for(groups_of(tile, c.rows) * across, [&](std::size_t task, std::size_t) {
    const std::size_t top = task / across * tile, left = task % across * tile;
    const Block<T> part = c.part(top, left, std::min(tile, c.rows - top), std::min(tile, c.columns - left));
    if (clears) clear<T>(part);
    add_deep_product(context, a.part(top, 0, part.rows, a.columns()), b.part(0, left, b.rows(), part.columns),
                     part, scale);
  });
}

}  // namespace

template <class T>
void add_tile_product(Factor<T> a, Factor<T> b, Output<T> c, double scale) {
  using Eigen::ColMajor, Eigen::RowMajor;
  if (c.rows == 0 || c.columns == 0 || a.columns() == 0) return;
  if (c.rows <= kThin && !a.is_transposed) {
    const auto add = b.is_transposed ? add_dots<T> : add_rows<T>;
    for (std::size_t i = 0; i < c.rows; ++i) add(a.block.row(i), b.block, c.row(i), static_cast<T>(scale));
    return;
  }
  const auto add = a.is_transposed ? (b.is_transposed ? add_packed_product<T, ColMajor, ColMajor>
                                                      : add_packed_product<T, ColMajor, RowMajor>)
                                   : (b.is_transposed ? add_packed_product<T, RowMajor, ColMajor>
                                                      : add_packed_product<T, RowMajor, RowMajor>);
  add(a, b, c, static_cast<T>(scale));
}

template <class T>
void add_product(Context& context, Factor<T> a, Factor<T> b, Output<T> c, double scale) {
  tiled_product(context, a, b, c, scale, false);
}

template <class T>
void multiply(Context& context, Factor<T> a, Factor<T> b, Output<T> c) {
  tiled_product(context, a, b, c, 1, true);
}

template <class T>
void rank_update(Context& context, Factor<T> a, Output<T> c, double scale) {
  require(a.rows() == c.rows && c.rows == c.columns, "The shapes of a rank update must match.");
  const std::size_t depth = a.columns();
  for_lower_tiles(context, c.rows, tile_size(c.rows, c.rows),
                  [&](auto top, auto left, auto height, auto width) {
                    const Operand<T> rows = a.part(top, 0, height, depth);
                    const Block<T> part = c.part(top, left, height, width);
                    if (top == left) return update_diagonal_tile(context, rows, part, scale);
                    add_deep_product(context, rows, a.part(left, 0, width, depth).flipped(), part, scale);
                  });
}

void multiply_upper(Context& context, Block<const double> upper, Block<double> c) {
  const std::size_t size = c.rows, tile = size > 8 * kTile ? kTile : kSmallTile;
  for_lower_tiles(context, size, tile, [&](auto top, auto left, auto height, auto width) {
    const Block<double> part = c.part(top, left, height, width);
    clear(part);
    add_deep_product<double>(context, upper.part(top, top, height, size - top),
                             transposed(upper.part(left, top, width, size - top)), part, 1);
  });
  mirror_lower(context, c);
}

template <class T>
void transpose(Context& context, Input<T> from, Output<T> to) {
  constexpr std::size_t kBand = 16;
  const std::size_t grain = kBand * groups_of(std::max<std::size_t>(from.columns, 1), 4096);
  context.parallel_ranges(from.rows, grain, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t top = begin; top < end; top += kBand) {
      for (std::size_t j = 0; j < from.columns; ++j) {
        for (std::size_t i = top; i < std::min(end, top + kBand); ++i) to(j, i) = from(i, j);
      }
    }
  });
}

template <class T>
void mirror_lower(Context& context, Output<T> a) {
  for_lower_tiles(context, a.rows, kSmallTile, [&](auto top, auto left, auto height, auto width) {
    for (std::size_t j = left; j < left + width; ++j) {
      for (std::size_t i = std::max(top, j + 1); i < top + height; ++i) a(j, i) = a(i, j);
    }
  });
}

#define ORTHANT_INSTANTIATE(T)                                                     \
  template void add_tile_product<T>(Factor<T>, Factor<T>, Output<T>, double);      \
  template void add_product<T>(Context&, Factor<T>, Factor<T>, Output<T>, double); \
  template void multiply<T>(Context&, Factor<T>, Factor<T>, Output<T>);            \
  template void rank_update<T>(Context&, Factor<T>, Output<T>, double);            \
  template void transpose<T>(Context&, Input<T>, Output<T>);                       \
  template void mirror_lower<T>(Context&, Output<T>);
ORTHANT_INSTANTIATE(double)
ORTHANT_INSTANTIATE(float)

}  // namespace orthant::algebra
