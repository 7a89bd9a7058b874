#include "cpu/kernels/ridge.h"

#include <cmath>
#include <limits>

#include "cpu/algebra/algebra.h"
#include "cpu/kernels/products.h"
#include "cpu/math/vectors.h"

namespace orthant {
namespace {

constexpr Stopping kRefinement{1e-9, 30};

template <class From, class To>
void copy_rows(Block<const From> from, Block<To> to) {
  for (std::size_t i = 0; i < from.rows; ++i) std::copy_n(from.row(i), from.columns, to.row(i));
}

// B = S k(points, centers), made a band of rows at a time.
class Design {
 public:
  Design(Context& context, const RidgeSystem& system, Points centers)
      : context_(context), system_(system), tiles_(context, system.kernel, centers) {}

  // out = B'b
  void project(Block<const double> b, Block<double> out) const {
    gather(out, [&](Block<const double>, std::size_t top, Block<double> values) {
      copy_rows(b.column_range(top, top + values.columns), values);
    });
  }

  // out = B'B in, from one pass over B.
  void square(Block<const double> in, Block<double> out) const {
    gather(out, [&](Block<const double> band, std::size_t top, Block<double> values) {
      algebra::clear(values);
      algebra::add_tile_product(in, transposed(band), values);
      scale(top, values);
    });
  }

  // Adds weight F'F to the lower triangle of `sum`, where F = diag(scales) k(rows, centers) L'^-1.
  void add_whitened(Points rows, std::span<const double> scales, Block<const double> lower, double weight,
                    Block<double> sum) const {
    auto memory = Matrix<double>::uninitialized(std::min<std::size_t>(rows.rows, 1920), sum.rows);
    context_.expect(static_cast<double>(rows.rows));
    for (std::size_t top = 0; top < rows.rows; top += memory.rows) {
      const Block<double> band = row_range(memory.view(), 0, std::min(memory.rows, rows.rows - top));
      context_.parallel_ranges(band.rows, 32, [&](std::size_t begin, std::size_t end, std::size_t) {
        tiles_.fill(row_range(rows, top + begin, top + end), 0, band.row_range(begin, end));
        for (std::size_t i = begin; i < end && !scales.empty(); ++i) {
          for (std::size_t j = 0; j < band.columns; ++j) band(i, j) *= scales[top + i];
        }
      });
      algebra::solve_lower(context_, lower, band);
      algebra::rank_update(context_, transposed(band), sum, weight);
      context_.advance(static_cast<double>(band.rows));
    }
  }

 private:
  void scale(std::size_t top, Block<double> values) const {
    for (std::size_t k = 0; k < values.rows && !system_.scales.empty(); ++k) {
      for (std::size_t i = 0; i < values.columns; ++i) values(k, i) *= system_.scales[top + i];
    }
  }

  // out = B'v, where make(kernel values of a band, its first row, values) writes that band's part of v.
  template <class Make>
  void gather(Block<double> out, const Make& make) const {
    using Tiles = KernelTiles<double>;
    const bool is_thin = out.rows <= algebra::kThin;
    const std::size_t size = system_.points.rows, height = is_thin ? Tiles::kRows : 96,
                      each = out.rows * out.columns;
    const std::size_t grain = height * groups_of(height * (is_thin ? 64 : 16), size),
                      shares = groups_of(grain, size);
    const std::size_t stride = groups_of(Tiles::kColumns, out.columns) * Tiles::kColumns + 8;
    Buffer<double> sums(checked_product(shares, each), 0);
    context_.parallel_ranges(size, grain, [&](std::size_t begin, std::size_t end, std::size_t) {
      Buffer<double> memory(height * stride), products(out.rows * height);
      const MatrixView<double> sum{&sums[begin / grain * each], out.rows, out.columns};
      for (std::size_t top = begin; top < end; top += height) {
        context_.check();
        const Block<double> band(memory.data(), std::min(height, end - top), out.columns, stride);
        const Block<double> values(products.data(), out.rows, band.rows, height);
        tiles_.compute(tiles_.prepare(row_range(system_.points, top, top + band.rows)), 0, 0, band);
        make(band, top, values);
        scale(top, values);
        algebra::add_tile_product(values, band, sum);
      }
    });
    for (std::size_t share = 1; share < shares; ++share)
      add_scaled(1.0, &sums[share * each], sums.data(), each);
    copy_rows<double>(Points{sums.data(), out.rows, out.columns}, out);
  }

  Context& context_;
  const RidgeSystem& system_;
  KernelTiles<double> tiles_;
};

Matrix<double> factor_centers(Context& context, const Kernel& kernel, Points centers) {
  auto lower = Matrix<double>::uninitialized(centers.rows, centers.rows);
  SymmetricKernel(context, kernel, centers, {}, false).write_lower<double>(context, lower.view());
  double trace = 0;
  for (std::size_t i = 0; i < centers.rows; ++i) trace += lower.view()(i, i);
  const double jitter = 10 * std::numeric_limits<double>::epsilon() * trace;
  for (std::size_t i = 0; i < centers.rows; ++i) lower.view()(i, i) += jitter;
  algebra::steady_cholesky(context, lower.view(), 10 * jitter);
  return lower;
}

}  // namespace

template <class T>
bool solve_by_factor(Context& context, const RidgeSystem& system, Block<const double> b, Block<double> x,
                     std::span<double> inverse_diagonal) {
  const std::size_t size = system.points.rows, tail = inverse_diagonal.size();
  const SymmetricKernel matrix(context, system.kernel, system.points, system.scales, false);
  auto memory = Matrix<T>::uninitialized(size, size);
  const Block<T> lower = memory.view();
  matrix.write_lower(context, lower);
  for (std::size_t i = 0; i < size; ++i) lower(i, i) += static_cast<T>(system.shift);
  context.begin_phase(0.95);
  context.expect(1);
  if (!algebra::cholesky<T>(context, lower, 1)) return false;
  context.begin_phase(1);

  auto upper = Matrix<T>::uninitialized(tail, tail);
  algebra::invert_lower<T>(context, lower.part(size - tail, size - tail, tail, tail), upper.view());
  for (std::size_t i = 0; i < tail; ++i)
    inverse_diagonal[i] = dot<T>(upper.view().row(i), upper.view().row(i), tail);

  const LinearMap solve = [&](Block<const double> in, Block<double> out) {
    auto sides = Matrix<T>::uninitialized(in.rows, size);
    copy_rows<double, T>(in, sides.view());
    algebra::solve_cholesky<T>(context, lower, sides.view());
    copy_rows<T, double>(sides.view(), out);
  };
  if constexpr (std::is_same_v<T, double>) {
    solve(b, x);
    return true;
  }
  const auto apply = [&](Block<const double> in, Block<double> out) { matrix.apply(context, in, out); };
  algebra::clear(x);
  return conjugate_gradient(context, shifted(apply, system.shift), solve, b, x, kRefinement).residual <=
         100 * kRefinement.tolerance;
}

Convergence solve_on_centers(Context& context, const RidgeSystem& system, Points centers, Points sample,
                             Block<const double> b, Block<double> x, Stopping stopping,
                             Block<double> factor) {
  const std::size_t count = centers.rows;
  const Design design(context, system, centers);
  // With W = L L', the system is L (F'F + shift I) L' for F = B L'^-1. `inner` is the factor of the middle.
  Matrix<double> outer = factor_centers(context, system.kernel, centers);
  Matrix<double> inner{Buffer<double>(count * count, 0), count, count};
  context.begin_phase(sample.rows == 0 ? 0.9 : 0.3);
  if (sample.rows == 0) {
    design.add_whitened(system.points, system.scales, outer.view(), 1, inner.view());
  } else {
    const auto& scales = system.scales;
    const double total = scales.empty() ? static_cast<double>(system.points.rows)
                                        : dot(scales.data(), scales.data(), scales.size());
    design.add_whitened(sample, {}, outer.view(), total / static_cast<double>(sample.rows), inner.view());
  }
  for (std::size_t i = 0; i < count; ++i) inner.view()(i, i) += system.shift;
  algebra::steady_cholesky(context, inner.view(), system.shift);
  context.begin_phase(1);

  const auto square = [&](Block<const double> in, Block<double> out) {
    auto v = Matrix<double>::uninitialized(in.rows, count),
         alpha = Matrix<double>::uninitialized(in.rows, count);
    copy_rows<double, double>(in, v.view());
    algebra::solve_lower_transposed(context, inner.view(), v.view());
    copy_rows<double, double>(v.view(), alpha.view());
    algebra::solve_lower_transposed(context, outer.view(), alpha.view());
    design.square(alpha.view(), out);
    algebra::solve_lower(context, outer.view(), out);
    for (std::size_t k = 0; k < in.rows; ++k) add_scaled(system.shift, v.view().row(k), out.row(k), count);
    algebra::solve_lower(context, inner.view(), out);
  };
  auto sides = Matrix<double>::uninitialized(b.rows, count);
  design.project(b, sides.view());
  for (const auto* lower : {&outer, &inner}) algebra::solve_lower(context, lower->view(), sides.view());
  algebra::clear(x);
  const Convergence convergence = conjugate_gradient(context, square, {}, sides.view(), x, stopping);
  for (const auto* lower : {&inner, &outer}) algebra::solve_lower_transposed(context, lower->view(), x);

  if (factor.rows == 0) return convergence;
  for (auto* lower : {&outer, &inner}) {
    for (std::size_t i = 0; i < count; ++i) std::fill_n(lower->view().row(i) + i + 1, count - i - 1, 0.0);
  }
  algebra::multiply(context, outer.view(), inner.view(), factor);
  return convergence;
}

template bool solve_by_factor<double>(Context&, const RidgeSystem&, Block<const double>, Block<double>,
                                      std::span<double>);
template bool solve_by_factor<float>(Context&, const RidgeSystem&, Block<const double>, Block<double>,
                                     std::span<double>);

}  // namespace orthant
