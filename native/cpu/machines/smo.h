// The dual of every support vector machine:
// minimize a'(K + diag(shifts))a / 2 - targets'a + epsilon |a|_1, within bounds and with the sum of a fixed.
#pragma once

#include <cstdint>
#include <span>

#include "cpu/kernels/tiles.h"

namespace orthant::machines {

struct SvmProblem {
  // One entry for each variable. A variable stands on a row of the points.
  std::span<const std::uint32_t> rows;
  std::span<const double> targets, lower, upper, shifts;
  // It holds the start, and gets the solution.
  std::span<double> coefficients;
  // It gets K a.
  std::span<double> fitted;
};

struct SvmSettings {
  double epsilon = 0;
  double tolerance = 0;
  std::size_t max_iterations = 0;
  std::size_t cache_bytes = 0;
  bool shrinks = true;
};

struct SvmOutcome {
  double bias = 0;
  // The slope of the steepest feasible pair.
  double violation = 0;
  std::size_t iterations = 0;
};

// Reports its progress. Throws ERR_NUMERICAL if the kernel overflows.
std::vector<SvmOutcome> solve_svms(Context& context, const Kernel& kernel, Points points,
                                   std::span<const SvmProblem> problems, const SvmSettings& settings);

}  // namespace orthant::machines
