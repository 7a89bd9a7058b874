// Statistics that only count rows: Kolmogorov-Smirnov on single variables, orthants and histogram cells.
#pragma once

#include <span>
#include <vector>

#include "cpu/random/labelings.h"

namespace orthant::counts {

// Each row of `values` is one variable over the pooled rows, of which the first `split` are the first sample.
struct Variables {
  MatrixView<const double> values;
  std::size_t split;
};

// For each variable, the largest |a m - b n| over the counts a and b at or below a value, and the
// least value that gives it.
void ks_distances(Context& context, Variables variables, std::span<double> numerators,
                  std::span<double> cuts);

// For each labeling, the largest numerator over all variables.
void ks_relabeled(Context& context, Variables variables, Labelings labelings, std::span<double> numerators);

// The share of all labelings of the first variable whose numerator is at least the given one.
double ks_p_value(Context& context, Variables variables, double numerator);

// Corner 0 is the lowest of the box around the points. Corner c raises axis c - 1, or with `all` the axes
// whose bits are set in c. `normalize` first makes the box the unit cube.
struct Corners {
  std::size_t first;
  bool all, normalize;
};
// A row of `squares` for each corner from the first, with its squared distance to each point.
void corner_distances(Context& context, MatrixView<const double> points, Corners corners,
                      std::span<double> low, std::span<double> high, MatrixView<double> squares);

// The orthant, around one of the `origins`, whose weights have the largest absolute sum. Of several:
// the first origin, then the lowest code. An open orthant omits the points that tie with its origin anywhere.
struct Orthant {
  double gap = 0;
  std::size_t origin = 0;
  std::vector<std::uint8_t> upper;
};
Orthant heaviest_orthant(Context& context, MatrixView<const double> points, std::span<const double> weights,
                         std::span<const std::uint32_t> origins, bool open);

// For each labeling, the Kullback-Leibler divergence of the second sample's cell shares from the first's.
void cell_divergences(Context& context, std::span<const std::uint32_t> cells, std::size_t split,
                      double smoothing, Labelings labelings, std::span<double> divergences);

}  // namespace orthant::counts
