// The exact d-dimensional Kolmogorov-Smirnov distance (Hagen et al. 2021), in integers.
//
// Every pooled row is an origin, whose orthants are its cells; a value equal to the origin's counts
// as above it. The numerator is the largest |a m - b n| over cells that hold a and b rows of the two samples.
#pragma once

#include <span>

#include "cpu/ddks/ranks.h"
#include "cpu/random/labelings.h"

namespace orthant::ddks {

// The cell with the largest gap. Of several: the lowest origin, then the lowest sum of 2^column *
// upper[column].
struct Witness {
  std::int64_t numerator = 0;
  std::size_t origin = 0;
  std::vector<std::uint8_t> upper;
  Counts counts{};
};
Witness find_witness(Context& context, const Ranks& ranks);

// numerators[b] is the larger of `floor` and the numerator under labeling b. A high floor saves work.
void relabeled_numerators(Context& context, const Ranks& ranks, Labelings labelings, std::int64_t floor,
                          std::span<double> numerators);

// How many occupied cells hold 0, 1, 2, ... rows: of the second sample, or of both.
enum class TallyBy { kSecond, kTotal };
std::vector<double> tally_cells(Context& context, const Ranks& ranks, TallyBy by);

// Equation 10 of the paper. A cell's rate is (b + prior) / (m + 2 prior).
double analytic_p_value(Context& context, const Ranks& ranks, std::int64_t numerator, double prior);

// The union bound, over occupied cells, on the permutation p-value.
double bound_p_value(Context& context, const Ranks& ranks, std::int64_t numerator);

}  // namespace orthant::ddks
