#include <array>

#include "common/normal_quantile.h"
#include "cpu/contrasts/contrasts.h"
#include "cpu/counts/sorted.h"

namespace orthant::contrasts {
namespace {

// Calls visit(begin, end) for each run of equal values that are present.
template <class Visit>
void each_tie(Context& context, const SortedVariable& sorted, const Visit& visit) {
  std::size_t begin = 0;
  context.for_each(sorted.present(), [&](std::size_t i) {
    if (!sorted.ends_tie(i)) return;
    visit(begin, i + 1);
    begin = i + 1;
  });
}

// Calls visit(k, sorted, worker) for each variable, from any thread.
template <class Visit>
void each_sorted(Context& context, MatrixView<const double> values, const Visit& visit) {
  PerWorker<SortedVariable> scratch(context);
  context.expect(static_cast<double>(values.rows));
  context.parallel_ranges(values.rows, groups_of(values.columns + 1, 4096),
                          [&](auto begin, auto end, auto worker) {
                            SortedVariable& sorted = scratch.get(worker, values.columns);
                            for (std::size_t k = begin; k < end; ++k) {
                              sorted.sort(context, values.row(k));
                              visit(k, sorted, worker);
                              context.advance(1);
                            }
                          });
}

// The standardized normal scores, in sorted order.
void normal_scores(Context& context, const SortedVariable& sorted, double* scores) {
  const auto count = static_cast<double>(sorted.present());
  double sum = 0, squares = 0;
  each_tie(context, sorted, [&](std::size_t begin, std::size_t end) {
    const double score = normal_quantile(static_cast<double>(begin + end) / 2 / count);
    std::fill(scores + begin, scores + end, score);
    sum += static_cast<double>(end - begin) * score;
    squares += static_cast<double>(end - begin) * score * score;
  });
  const double mean = sum / count, variance = squares / count - mean * mean;
  const double scale = variance > 0 ? 1 / std::sqrt(variance) : 0;
  for (std::size_t i = 0; i < sorted.present(); ++i) scores[i] = (scores[i] - mean) * scale;
}

void summarize(Context& context, const SortedVariable& sorted, const double* values, std::size_t split,
               std::size_t k, const Scores& out) {
  std::array<std::size_t, 2> present{}, seen{}, below{};
  std::size_t cut = 0;
  for (std::size_t i = 0; i < sorted.present(); ++i) present[1] += sorted.row(i) >= split;
  present[0] = sorted.present() - present[1];
  const std::array<double, 2> steps = {static_cast<double>(present[1]), -static_cast<double>(present[0])};
  std::array<double, 2> medians{};
  double gap = 0, largest = 0;
  context.for_each(sorted.present(), [&](std::size_t i) {
    const std::size_t side = sorted.row(i) >= split, place = seen[side]++;
    if (place == (present[side] - 1) / 2) medians[side] += values[sorted.row(i)] / 2;
    if (place == present[side] / 2) medians[side] += values[sorted.row(i)] / 2;
    gap += steps[side];
    if (std::abs(gap) <= largest || !sorted.ends_tie(i)) return;
    largest = std::abs(gap);
    cut = sorted.row(i);
    below = seen;
  });
  out.distances[k] = largest > 0 ? largest / -(steps[0] * steps[1]) : 0;
  out.cuts[k] = largest > 0 ? values[cut] : 0;
  for (std::size_t side = 0; side < 2; ++side) {
    out.below[2 * k + side] = static_cast<double>(below[side]);
    out.present[2 * k + side] = static_cast<double>(present[side]);
    out.medians[2 * k + side] = present[side] > 0 ? medians[side] : NAN;
  }
}

}  // namespace

void midranks(Context& context, MatrixView<const double> values, std::span<double> ranks) {
  std::fill(ranks.begin(), ranks.end(), NAN);
  each_sorted(context, values, [&](std::size_t k, const SortedVariable& sorted, std::size_t) {
    each_tie(context, sorted, [&](std::size_t begin, std::size_t end) {
      for (std::size_t i = begin; i < end; ++i)
        ranks[k * values.columns + sorted.row(i)] = static_cast<double>(begin + end + 1) / 2;
    });
  });
}

void score_variables(Context& context, MatrixView<const double> values, std::size_t split,
                     const Scores& out) {
  const std::size_t rows = values.columns, width = values.rows;
  PerWorker<Buffer<double>> scratch(context);
  each_sorted(context, values, [&](std::size_t k, const SortedVariable& sorted, std::size_t worker) {
    double* scores = scratch.get(worker, rows).data();
    normal_scores(context, sorted, scores);
    std::size_t bin = 0;
    each_tie(context, sorted, [&](std::size_t begin, std::size_t end) {
      while (((bin + 1) * sorted.present() - 1) / kBins < begin) ++bin;
      for (std::size_t i = begin; i < end; ++i) {
        out.scores[sorted.row(i) * width + k] = scores[i];
        out.bins[sorted.row(i) * width + k] = static_cast<std::uint8_t>(bin);
      }
    });
    for (std::size_t i = sorted.present(); i < rows; ++i) out.bins[sorted.row(i) * width + k] = kBins;
    summarize(context, sorted, values.row(k), split, k, out);
  });
}

}  // namespace orthant::contrasts
