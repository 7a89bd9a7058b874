#include "cpu/kernels/pivots.h"

#include <cmath>
#include <numeric>

#include "cpu/algebra/algebra.h"
#include "cpu/math/vectors.h"

namespace orthant {
namespace {

constexpr std::size_t kChunk = 2048;

// Weights with the sum of each chunk, so that a draw reads one chunk.
struct Weights {
  explicit Weights(Buffer<double> initial)
      : values(std::move(initial)), sums(groups_of(kChunk, values.size())) {
    for (std::size_t chunk = 0; chunk < sums.size(); ++chunk) sums[chunk] = add_up(values.data(), chunk);
  }

  std::size_t end_of(std::size_t chunk) const { return std::min(values.size(), (chunk + 1) * kChunk); }
  double total() const { return std::accumulate(sums.begin(), sums.end(), 0.0); }

  double add_up(const double* all, std::size_t chunk) const {
    return std::reduce(all + chunk * kChunk, all + end_of(chunk));
  }

  // Never an index of weight 0, given a total above 0.
  std::uint32_t draw(Philox& random) const {
    double rest = random.uniform() * total();
    const auto find = [&rest](const double* weights, std::size_t begin, std::size_t end) {
      std::size_t found = begin;
      for (std::size_t i = begin; i < end; ++i) {
        if (!(weights[i] > 0)) continue;
        found = i;
        if (rest < weights[i]) break;
        rest -= weights[i];
      }
      return found;
    };
    const std::size_t chunk = find(sums.data(), 0, sums.size());
    return static_cast<std::uint32_t>(find(values.data(), chunk * kChunk, end_of(chunk)));
  }

  Buffer<double> values;
  std::vector<double> sums;
};

std::vector<std::uint32_t> draw_pivots(const Weights& residual, Pivoting pivoting, std::size_t count,
                                       Philox& random) {
  const Buffer<double>& values = residual.values;
  if (pivoting == Pivoting::kLargest) {
    return {static_cast<std::uint32_t>(std::max_element(values.begin(), values.end()) - values.begin())};
  }
  std::vector<std::uint32_t> drawn;
  for (std::size_t k = 0; k < count; ++k) {
    const std::uint32_t row =
        pivoting == Pivoting::kUniform ? random.below(values.size()) : residual.draw(random);
    if (std::find(drawn.begin(), drawn.end(), row) == drawn.end()) drawn.push_back(row);
  }
  return drawn;
}

class PivotedFactor {
 public:
  PivotedFactor(const Kernel& kernel, Points points, std::span<const double> scales, Block<double> factor)
      : kernel_(kernel), points_(points), scales_(scales), factor_(factor) {}

  double scale(std::size_t row) const { return scales_.empty() ? 1 : scales_[row]; }

  // Drops each candidate that the others explain down to `least`, and returns the factor of the rest.
  Matrix<double> screen(std::vector<std::uint32_t>& candidates, std::size_t rank, double least) const {
    auto lower = Matrix<double>::uninitialized(candidates.size(), candidates.size());
    std::size_t kept = 0;
    for (const std::uint32_t row : candidates) {
      double* entries = lower.view().row(kept);
      const auto rest = [&](std::uint32_t other, std::size_t j) {
        return scale(row) * scale(other) * kernel_(points_.row(row), points_.row(other)) -
               dot<double>(factor_.row(row), factor_.row(other), rank) -
               dot<double>(entries, lower.view().row(j), j);
      };
      for (std::size_t j = 0; j < kept; ++j) entries[j] = rest(candidates[j], j) / lower.view()(j, j);
      const double pivot = rest(row, kept);
      if (!(pivot > least)) continue;
      entries[kept] = std::sqrt(pivot);
      candidates[kept++] = row;
    }
    candidates.resize(kept);
    return lower;
  }

  void append(Context& context, std::span<const std::uint32_t> pivots, Block<const double> lower,
              std::size_t rank, Weights& residual) const {
    const Block<double> known = factor_.column_range(0, rank),
                        added = factor_.column_range(rank, rank + pivots.size());
    const Matrix<double> centers = gather_rows(points_, pivots), known_at_pivots = gather_rows(known, pivots);
    const KernelTiles<double> tiles(context, kernel_, centers.view());
    context.parallel_ranges(points_.rows, 192, [&](std::size_t begin, std::size_t end, std::size_t) {
      const Block<double> part = added.row_range(begin, end);
      tiles.fill(row_range(points_, begin, end), 0, part);
      for (std::size_t i = begin; i < end && !scales_.empty(); ++i) {
        for (std::size_t j = 0; j < pivots.size(); ++j) added(i, j) *= scales_[i] * scales_[pivots[j]];
      }
      algebra::add_tile_product(known.row_range(begin, end), transposed(known_at_pivots.view()), part, -1);
      algebra::solve_lower(context, lower.part(0, 0, pivots.size(), pivots.size()), part);
      for (std::size_t i = begin; i < end; ++i) {
        residual.values[i] =
            std::max(0.0, residual.values[i] - dot<double>(added.row(i), added.row(i), pivots.size()));
      }
    });
  }

 private:
  const Kernel& kernel_;
  Points points_;
  std::span<const double> scales_;
  Block<double> factor_;
};

}  // namespace

Matrix<double> gather_rows(Block<const double> from, std::span<const std::uint32_t> rows) {
  auto gathered = Matrix<double>::uninitialized(rows.size(), from.columns);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    require(rows[i] < from.rows, "A row's index is out of range.");
    std::copy_n(from.row(rows[i]), from.columns, gathered.view().row(i));
  }
  return gathered;
}

std::vector<std::uint32_t> pivoted_cholesky(Context& context, const Kernel& kernel, Points points,
                                            std::span<const double> scales, const PivotPlan& plan,
                                            Block<double> factor) {
  const PivotedFactor builder(kernel, points, scales, factor);
  Buffer<double> diagonal = kernel_diagonal(context, kernel, points);
  double least = 0;
  for (std::size_t i = 0; i < points.rows; ++i) {
    diagonal[i] *= builder.scale(i) * builder.scale(i);
    least = std::max(least, 1e-10 * diagonal[i]);
  }
  Weights residual(std::move(diagonal));
  Philox random(plan.stream);
  std::vector<std::uint32_t> pivots;
  context.expect(static_cast<double>(factor.columns));
  while (pivots.size() < factor.columns && residual.total() > plan.floor) {
    const std::size_t rank = pivots.size();
    const auto drawn =
        draw_pivots(residual, plan.pivoting, std::min(plan.block, factor.columns - rank), random);
    auto kept = drawn;
    const Matrix<double> lower = builder.screen(kept, rank, least);
    if (!kept.empty()) builder.append(context, kept, lower.view(), rank, residual);
    for (const std::uint32_t row : drawn) residual.values[row] = 0;
    for (double& value : residual.values) value = value > least ? value : 0;
    residual = Weights(std::move(residual.values));
    pivots.insert(pivots.end(), kept.begin(), kept.end());
    context.advance(static_cast<double>(kept.size()));
    context.check();
  }
  return pivots;
}

std::vector<std::uint32_t> seed_centers(Context& context, const Kernel& kernel, Points points,
                                        std::size_t count, std::size_t trials, Stream stream) {
  const std::size_t size = points.rows;
  const KernelTiles<double> tiles(context, kernel, points);
  const Buffer<double> diagonal = kernel_diagonal(context, kernel, points);
  const double floor = 1e-14 * std::accumulate(diagonal.begin(), diagonal.end(), 0.0);
  Weights distances(Buffer<double>(size, INFINITY));
  auto tried = Matrix<double>::uninitialized(trials, size);
  std::vector<std::vector<double>> potentials(trials, distances.sums);
  Philox random(stream);
  std::vector<std::uint32_t> chosen, candidates{random.below(size)};
  context.expect(static_cast<double>(count));
  for (;;) {
    const Matrix<double> rows = gather_rows(points, candidates);
    context.parallel_ranges(size, kChunk, [&](std::size_t begin, std::size_t end, std::size_t) {
      tiles.fill(rows.view(), begin, Block<double>(tried.view()).part(0, begin, rows.rows, end - begin));
      for (std::size_t t = 0; t < rows.rows; ++t) {
        double *values = tried.view().row(t), own = diagonal[candidates[t]];
        for (std::size_t i = begin; i < end; ++i) {
          values[i] = std::min(distances.values[i], std::max(0.0, diagonal[i] + own - 2 * values[i]));
        }
        if (candidates[t] >= begin && candidates[t] < end) values[candidates[t]] = 0;
        potentials[t][begin / kChunk] = distances.add_up(values, begin / kChunk);
      }
    });
    std::size_t best = 0;
    const auto potential = [&](std::size_t t) {
      return std::accumulate(potentials[t].begin(), potentials[t].end(), 0.0);
    };
    // Two rows that are each other's only neighbors tie, and rounding must not choose between them.
    for (std::size_t t = 1; t < rows.rows; ++t)
      best = potential(t) < potential(best) * (1 - 1e-12) ? t : best;
    std::copy_n(tried.view().row(best), size, distances.values.begin());
    distances.sums = potentials[best];
    chosen.push_back(candidates[best]);
    context.advance(1);
    if (chosen.size() >= count || !(distances.total() > floor)) return chosen;
    candidates.resize(trials);
    for (std::uint32_t& candidate : candidates) candidate = distances.draw(random);
  }
}

void nearest_centers(Context& context, const Kernel& kernel, Points points, Points centers,
                     std::span<std::uint32_t> nearest, std::span<double> distances) {
  const KernelTiles<double> tiles(context, kernel, centers);
  const Buffer<double> diagonal = kernel_diagonal(context, kernel, centers);
  context.expect(static_cast<double>(points.rows));
  context.parallel_ranges(points.rows, 32, [&](std::size_t begin, std::size_t end, std::size_t) {
    auto values = Matrix<double>::uninitialized(end - begin, centers.rows);
    tiles.fill(row_range(points, begin, end), 0, values.view());
    for (std::size_t i = begin; i < end; ++i) {
      const double* row = values.view().row(i - begin);
      double least = INFINITY;
      for (std::uint32_t j = 0; j < centers.rows; ++j) {
        const double gap = diagonal[j] - 2 * row[j];
        if (gap < least) nearest[i] = j;
        least = std::min(least, gap);
      }
      distances[i] = std::max(0.0, kernel(points.row(i), points.row(i)) + least);
    }
    context.advance(static_cast<double>(end - begin));
  });
}

}  // namespace orthant
