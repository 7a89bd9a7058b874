#include "cpu/kernels/products.h"

#include <cmath>

#include "cpu/algebra/algebra.h"

namespace orthant {
namespace {

constexpr std::size_t kStripRows = KernelTiles<double>::kRows;
constexpr std::size_t kStripColumns = KernelTiles<double>::kColumns;

template <class From, class To>
void convert(Block<const From> from, Block<To> to) {
  for (std::size_t i = 0; i < from.rows; ++i) {
    std::transform(from.row(i), from.row(i) + from.columns, to.row(i),
                   [](From x) { return static_cast<To>(x); });
  }
}

template <class Work, class T>
void fill_matrix(Context& context, const Kernel& kernel, Points a, Points b, MatrixView<T> out) {
  constexpr std::size_t kHeight = 32, kWidth = 64 * kStripColumns;
  const KernelTiles<Work> tiles(context, kernel, b);
  const std::size_t across = groups_of(kWidth, b.rows), tasks = groups_of(kHeight, a.rows) * across;
  context.expect(static_cast<double>(tasks));
  context.parallel_for(tasks, [&](std::size_t task, std::size_t) {
    const std::size_t top = task / across * kHeight, left = task % across * kWidth;
    const Points rows = row_range(a, top, std::min(a.rows, top + kHeight));
    const Block<T> part = Block<T>(out).part(top, left, rows.rows, std::min(kWidth, b.rows - left));
    if constexpr (std::is_same_v<Work, T>) {
      tiles.fill(rows, left, part);
    } else {
      auto wide = Matrix<Work>::uninitialized(part.rows, part.columns);
      tiles.fill(rows, left, wide.view());
      convert<Work, T>(wide.view(), part);
    }
    context.advance(1);
  });
}

template <class T>
void apply_tiles(Context& context, const Kernel& kernel, Points a, Points b, Block<const T> vectors,
                 Block<double> out) {
  constexpr std::size_t kHeight = 96;
  const KernelTiles<T> tiles(context, kernel, b);
  // A few vectors meet each strip while it is in the nearest cache; many need a tile worth packing.
  const bool is_thin = vectors.rows <= algebra::kThin;
  const std::size_t height = is_thin ? 4 * kStripRows : kHeight,
                    width = is_thin ? kStripColumns : 2 * kStripColumns;
  PerWorker<Buffer<T>> scratch(context);
  context.expect(static_cast<double>(a.rows));
  context.parallel_ranges(a.rows, kHeight, [&](std::size_t begin, std::size_t end, std::size_t worker) {
    const auto rows = tiles.prepare(row_range(a, begin, end));
    T* memory = scratch.get(worker, height * width).data();
    Buffer<T> totals(vectors.rows * (end - begin), 0);
    const Block<T> sums(totals.data(), vectors.rows, end - begin, end - begin);
    for (std::size_t left = 0; left < b.rows; left += width) {
      if (left % (8 * width) == 0) context.check();
      for (std::size_t top = 0; top < sums.columns; top += height) {
        const Block<T> tile(memory, std::min(height, sums.columns - top), std::min(width, b.rows - left),
                            width);
        tiles.compute(rows, top, left, tile);
        algebra::add_tile_product<T>(vectors.column_range(left, left + tile.columns), transposed(tile),
                                     sums.column_range(top, top + tile.rows));
      }
    }
    convert<T, double>(sums, out.column_range(begin, end));
    context.advance(static_cast<double>(end - begin));
  });
}

}  // namespace

template <class T>
void kernel_matrix(Context& context, const Kernel& kernel, Points a, Points b, MatrixView<T> out) {
  if (std::is_same_v<T, float> && suits_float(kernel, b)) return fill_matrix<T>(context, kernel, a, b, out);
  fill_matrix<double>(context, kernel, a, b, out);
}

template <class T>
void kernel_apply(Context& context, const Kernel& kernel, Points a, Points b, Block<const double> vectors,
                  Block<double> out) {
  if (std::is_same_v<T, double> || !suits_float(kernel, b))
    return apply_tiles(context, kernel, a, b, vectors, out);
  auto narrow = Matrix<float>::uninitialized(vectors.rows, vectors.columns);
  convert<double, float>(vectors, narrow.view());
  apply_tiles<float>(context, kernel, a, b, narrow.view(), out);
}

SymmetricKernel::SymmetricKernel(Context& context, const Kernel& kernel, Points points,
                                 std::span<const double> scales, bool stores)
    : size_(points.rows), scales_(scales), tiles_(context, kernel, points), rows_(tiles_.prepare(points)) {
  if (!stores) return;
  const std::size_t count = groups_of(kTile, size_);
  stored_ = Buffer<double>(checked_product(count * (count + 1) / 2, kTile * kTile));
  context.parallel_for(count, [&](std::size_t task, std::size_t) {
    for (std::size_t row = count - 1 - task, column = 0; column <= row; ++column) {
      context.check();
      compute_tile(row, column, &stored_[stored_at(row, column)]);
    }
  });
}

Block<double> SymmetricKernel::compute_tile(std::size_t row, std::size_t column, double* memory) const {
  const Block<double> tile(memory, extent(row), extent(column), kTile);
  tiles_.compute(rows_, row * kTile, column * kTile, tile);
  return tile;
}

void SymmetricKernel::apply(Context& context, Block<const double> vectors, Block<double> out,
                            double work) const {
  const auto scale = [&](Block<const double> from, Block<double> to) {
    for (std::size_t k = 0; k < from.rows; ++k) {
      for (std::size_t i = 0; i < size_; ++i) to(k, i) = from(k, i) * scales_[i];
    }
  };
  Matrix<double> scaled;
  if (!scales_.empty()) {
    scaled = Matrix<double>::uninitialized(vectors.rows, size_);
    scale(vectors, scaled.view());
    vectors = scaled.view();
  }
  algebra::clear(out);
  const std::size_t count = groups_of(kTile, size_),
                    height = vectors.rows <= algebra::kThin ? 4 * kStripRows : kTile;
  PerWorker<Buffer<double>> scratch(context);
  // The tiles of a round share no rows of the result, so they add to it in an order that threads cannot
  // change.
  for (std::size_t round = 0; round < count; ++round) {
    context.parallel_for(count, [&](std::size_t row, std::size_t worker) {
      const std::size_t column = (round + count - row) % count, left = column * kTile,
                        right = left + extent(column);
      if (column > row) return;
      for (std::size_t i = 0; i < extent(row); i += height) {
        const std::size_t top = row * kTile + i, bottom = top + std::min(height, extent(row) - i);
        Block<const double> part(nullptr, bottom - top, right - left, kTile);
        if (stored_.empty()) {
          double* memory = scratch.get(worker, height * kTile).data();
          tiles_.compute(rows_, top, left, {memory, part.rows, part.columns, kTile});
          part.data = memory;
        } else {
          part.data = &stored_[stored_at(row, column) + i * kTile];
        }
        algebra::add_tile_product(vectors.column_range(left, right), transposed(part),
                                  out.column_range(top, bottom));
        if (column < row)
          algebra::add_tile_product(vectors.column_range(top, bottom), part, out.column_range(left, right));
      }
    });
    if (work > 0) context.advance(work / static_cast<double>(count));
  }
  if (!scales_.empty()) scale(out, out);
}

template <class T>
void SymmetricKernel::write_lower(Context& context, Block<T> out) const {
  const std::size_t count = groups_of(kTile, size_);
  PerWorker<Buffer<double>> scratch(context);
  context.parallel_for(count, [&](std::size_t task, std::size_t worker) {
    const std::size_t row = count - 1 - task, top = row * kTile;
    for (std::size_t column = 0; column <= row; ++column) {
      context.check();
      const Block<double> tile = compute_tile(row, column, scratch.get(worker, kTile * kTile).data());
      for (std::size_t i = 0; i < tile.rows && !scales_.empty(); ++i) {
        for (std::size_t j = 0; j < tile.columns; ++j)
          tile(i, j) *= scales_[top + i] * scales_[column * kTile + j];
      }
      convert<double, T>(tile, out.part(top, column * kTile, tile.rows, tile.columns));
    }
  });
}

std::vector<double> distance_quantiles(Context& context, Points points, bool is_l1, bool positive_only,
                                       std::span<const double> probabilities) {
  const std::size_t size = points.rows;
  auto columns = Matrix<double>::uninitialized(points.columns, size);
  algebra::transpose(context, points, columns.view());
  Buffer<double> distances(size < 2 ? 0 : checked_product(size, size - 1) / 2);
  context.parallel_ranges(size, 16, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t i = std::max<std::size_t>(begin, 1); i < end; ++i) {
      double* sums = &distances[i * (i - 1) / 2];
      std::fill_n(sums, i, 0.0);
      for (std::size_t k = 0; k < points.columns; ++k) {
        const double *others = columns.view().row(k), own = others[i];
        for (std::size_t j = 0; j < i; ++j) {
          const double gap = others[j] - own;
          sums[j] += is_l1 ? std::fabs(gap) : gap * gap;
        }
      }
    }
  });
  double* end = std::remove_if(distances.begin(), distances.end(),
                               [&](double value) { return !(positive_only ? value > 0 : value >= 0); });
  const auto count = static_cast<double>(end - distances.begin());
  const auto root = [&](double value) { return is_l1 ? value : std::sqrt(value); };
  std::vector<double> quantiles(probabilities.size());
  for (std::size_t q = 0; q < quantiles.size() && count > 0; ++q) {
    require(probabilities[q] >= 0 && probabilities[q] <= 1, "probabilities must be from 0 to 1.");
    context.check();
    const double position = probabilities[q] * (count - 1), beyond = position - std::floor(position);
    double* lower = distances.begin() + static_cast<std::size_t>(position);
    std::nth_element(distances.begin(), lower, end);
    quantiles[q] = root(*lower);
    if (beyond > 0) quantiles[q] += beyond * (root(*std::min_element(lower + 1, end)) - quantiles[q]);
  }
  return quantiles;
}

template void kernel_matrix(Context&, const Kernel&, Points, Points, MatrixView<double>);
template void kernel_matrix(Context&, const Kernel&, Points, Points, MatrixView<float>);
template void kernel_apply<double>(Context&, const Kernel&, Points, Points, Block<const double>,
                                   Block<double>);
template void kernel_apply<float>(Context&, const Kernel&, Points, Points, Block<const double>,
                                  Block<double>);
template void SymmetricKernel::write_lower(Context&, Block<double>) const;
template void SymmetricKernel::write_lower(Context&, Block<float>) const;

}  // namespace orthant
