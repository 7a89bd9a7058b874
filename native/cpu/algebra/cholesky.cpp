// Factors and solves by halving, so that nearly all the work is in products.
#include <cmath>
#include <limits>

#include "cpu/algebra/algebra.h"
#include "cpu/math/vectors.h"

namespace orthant::algebra {
namespace {

constexpr std::size_t kLeaf = 24;
constexpr std::size_t kPanel = 384;

std::size_t first_half(std::size_t size) { return groups_of(kLeaf, size / 2) * kLeaf; }

// Substitution with the right sides across the SIMD lanes.
template <class T, bool kTransposed>
void solve_leaf(Block<const T> lower, Block<T> x) {
  using Math = VectorMath<T>;
  constexpr std::size_t kVectors = 4, kGroup = kVectors * Math::kLanes;
  const std::size_t size = lower.rows;
  HWY_ALIGN T sides[kLeaf][kGroup] = {};
  for (std::size_t top = 0; top < x.rows; top += kGroup) {
    const std::size_t height = std::min(kGroup, x.rows - top);
    for (std::size_t r = 0; r < height; ++r) {
      for (std::size_t j = 0; j < size; ++j) sides[j][r] = x(top + r, j);
    }
    for (std::size_t step = 0; step < size; ++step) {
      const std::size_t j = kTransposed ? size - 1 - step : step;
      typename Math::Value rest[kVectors];
      for (std::size_t v = 0; v < kVectors; ++v) rest[v] = Math::load(sides[j] + v * Math::kLanes);
      for (std::size_t k = kTransposed ? j + 1 : 0; k < (kTransposed ? size : j); ++k) {
        const auto entry = hn::Set(typename Math::Tag(), kTransposed ? lower(k, j) : lower(j, k));
        for (std::size_t v = 0; v < kVectors; ++v) {
          rest[v] = hn::NegMulAdd(entry, Math::load(sides[k] + v * Math::kLanes), rest[v]);
        }
      }
      const auto reciprocal = Math::constant(1 / lower(j, j));
      for (std::size_t v = 0; v < kVectors; ++v)
        Math::store(rest[v] * reciprocal, sides[j] + v * Math::kLanes);
    }
    for (std::size_t r = 0; r < height; ++r) {
      for (std::size_t j = 0; j < size; ++j) x(top + r, j) = sides[j][r];
    }
  }
}

template <class T, bool kTransposed>
void solve_halves(Context& context, Block<const T> lower, Block<T> x) {
  const std::size_t size = lower.rows;
  if (size <= kLeaf) return solve_leaf<T, kTransposed>(lower, x);
  const std::size_t half = first_half(size), rest = size - half;
  const Block<const T> corner = lower.part(half, 0, rest, half);
  const Block<T> early = x.column_range(0, half), late = x.column_range(half, size);
  const auto subtract = [&](Block<T> known, Operand<T> by, Block<T> from) {
    if (size <= kPanel) return add_tile_product<T>(known, by, from, -1);
    add_product<T>(context, known, by, from, -1);
  };
  if constexpr (kTransposed) {
    solve_halves<T, true>(context, lower.part(half, half, rest, rest), late);
    subtract(late, corner, early);
    solve_halves<T, true>(context, lower.part(0, 0, half, half), early);
  } else {
    solve_halves<T, false>(context, lower.part(0, 0, half, half), early);
    subtract(early, transposed(corner), late);
    solve_halves<T, false>(context, lower.part(half, half, rest, rest), late);
  }
}

std::size_t rows_per_task(std::size_t rows) { return rows > 1536 ? 192 : 96; }

template <class T, bool kTransposed>
void solve_rows(Context& context, Block<const T> lower, Block<T> x) {
  require(lower.rows == lower.columns && lower.rows == x.columns, "The shapes of a solve must match.");
  context.parallel_ranges(x.rows, rows_per_task(x.rows),
                          [&](std::size_t begin, std::size_t end, std::size_t) {
                            solve_halves<T, kTransposed>(context, lower, x.row_range(begin, end));
                          });
}

template <class T>
bool factor_leaf(Block<T> a) {
  for (std::size_t j = 0; j < a.rows; ++j) {
    const T pivot = a(j, j) - dot<T>(a.row(j), a.row(j), j);
    if (!(pivot > 0 && std::isfinite(pivot))) return false;
    a(j, j) = std::sqrt(pivot);
    for (std::size_t i = j + 1; i < a.rows; ++i)
      a(i, j) = (a(i, j) - dot<T>(a.row(i), a.row(j), j)) / a(j, j);
  }
  return true;
}

}  // namespace

template <class T>
bool cholesky(Context& context, Output<T> a, double work) {
  require(a.rows == a.columns, "Only a square matrix has a Cholesky factor.");
  while (a.rows > kLeaf) {
    const std::size_t panel = std::min(a.rows > 4 * kPanel ? kPanel : kPanel / 2, first_half(a.rows));
    const std::size_t rest = a.rows - panel;
    const Block<T> head = a.part(0, 0, panel, panel), below = a.part(panel, 0, rest, panel);
    if (!cholesky<T>(context, head)) return false;
    solve_lower<T>(context, head, below);
    const double work_left = work * std::pow(static_cast<double>(rest) / static_cast<double>(a.rows), 3);
    a = a.part(panel, panel, rest, rest);
    rank_update<T>(context, below, a, -1);
    if (work > 0) context.advance(work - work_left);
    work = work_left;
  }
  if (work > 0) context.advance(work);
  return factor_leaf(a);
}

double steady_cholesky(Context& context, Block<double> a, double jitter) {
  const std::size_t size = a.rows;
  // The factor's scraps reach above the diagonal, so a second try needs a copy of the triangle.
  Buffer<double> saved(size * (size + 1) / 2);
  const auto saved_row = [&](std::size_t i) { return saved.data() + i * (i + 1) / 2; };
  for (std::size_t i = 0; i < size; ++i) std::copy_n(a.row(i), i + 1, saved_row(i));
  double added = 0;
  for (int attempt = 0; !cholesky(context, a); ++attempt) {
    if (attempt == 16) {
      throw Error("ERR_NUMERICAL",
                  "A matrix is not positive definite, or overflows; scale the data, or raise lambda.");
    }
    added = attempt == 0 ? std::max(jitter, std::numeric_limits<double>::min()) : 10 * added;
    for (std::size_t i = 0; i < size; ++i) {
      std::copy_n(saved_row(i), i + 1, a.row(i));
      a(i, i) += added;
    }
  }
  return added;
}

template <class T>
void solve_lower(Context& context, Input<T> lower, Output<T> x) {
  solve_rows<T, false>(context, lower, x);
}

template <class T>
void solve_lower_transposed(Context& context, Input<T> lower, Output<T> x) {
  solve_rows<T, true>(context, lower, x);
}

template <class T>
void invert_lower(Context& context, Input<T> lower, Output<T> upper) {
  const std::size_t size = lower.rows;
  context.parallel_ranges(size, rows_per_task(size), [&](std::size_t begin, std::size_t end, std::size_t) {
    clear<T>(upper.row_range(begin, end));
    for (std::size_t i = begin; i < end; ++i) upper(i, i) = 1;
    const std::size_t rest = size - begin;
    solve_halves<T, false>(context, lower.part(begin, begin, rest, rest),
                           upper.part(begin, begin, end - begin, rest));
  });
}

#define ORTHANT_INSTANTIATE(T)                                            \
  template bool cholesky<T>(Context&, Output<T>, double);                 \
  template void solve_lower<T>(Context&, Input<T>, Output<T>);            \
  template void solve_lower_transposed<T>(Context&, Input<T>, Output<T>); \
  template void invert_lower<T>(Context&, Input<T>, Output<T>);
ORTHANT_INSTANTIATE(double)
ORTHANT_INSTANTIATE(float)

}  // namespace orthant::algebra
