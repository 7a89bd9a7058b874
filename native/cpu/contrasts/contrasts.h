// Tests that contrast the samples' mean features: the automatic test, Hotelling's, and MMD.
// lib/backend/primitives/compare/contrasts.ts defines each array.
#pragma once

#include <span>

#include "cpu/kernels/kernel.h"
#include "cpu/random/labelings.h"

namespace orthant::contrasts {

// A value falls in one of this many bins, or is missing, which is the bin after them.
constexpr std::size_t kBins = 64;
constexpr std::size_t kMostAxes = 5;

// Each row of `values` is one variable, and NaN is a missing value.
void midranks(Context& context, MatrixView<const double> values, std::span<double> ranks);

struct Scores {
  std::span<double> scores;
  std::span<std::uint8_t> bins;
  std::span<double> distances, cuts, below, present, medians;
};
void score_variables(Context& context, MatrixView<const double> values, std::size_t split, const Scores& out);

struct Features {
  MatrixView<const double> scores;
  MatrixView<const std::uint8_t> bins, levels;
  MatrixView<const double> whitening;
  std::size_t paired;
  std::span<const std::uint32_t> anchors, axes;
  double bandwidth;
};
struct BlockSums {
  MatrixView<std::uint32_t> counts, orthants;
  MatrixView<double> moments, whitened, products, kernels;
};
// Each row of `blocks` lists the pooled rows of a block. The sums start at zero.
void sum_blocks(Context& context, const Features& features, MatrixView<const std::uint32_t> blocks,
                const BlockSums& sums);

// `values` starts at zero, and has a row for each component and a column for each labeling.
struct Components {
  std::span<const std::uint32_t> ends;
  bool takes_largest;
};
void contrast(Context& context, MatrixView<const double> features, std::size_t split, Components components,
              Labelings labelings, MatrixView<double> values);

// For each labeling, the sum of k(i, j) over the marked rows with i > j, plus that of `diagonal`.
void marked_pair_sums(Context& context, const Kernel& kernel, MatrixView<const double> points,
                      std::span<const double> diagonal, Labelings labelings, std::span<double> sums);

}  // namespace orthant::contrasts
