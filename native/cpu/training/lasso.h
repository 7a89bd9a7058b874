// Sparse random features (Yen et al. 2014): rounds of adding candidates, minimizing, and dropping zeros.
#pragma once

#include <vector>

#include "cpu/training/source.h"

namespace orthant::training {

enum class LassoLoss : std::uint8_t { kSquared, kSquaredHinge, kLogistic };

// Minimize lambda |w|_1 + the mean loss. The source's first features are those that `weights` starts from,
// and each round takes the next `per_round`.
struct LassoProblem {
  LassoLoss loss = LassoLoss::kSquared;
  Buffer<double> targets;
  Buffer<double> weights;
  double intercept = 0;
  bool has_intercept = true;
  double lambda = 0;
  double tolerance = 0;
  std::size_t per_round = 1;
  std::size_t max_iterations = 1;
  std::size_t max_columns = 0;  // the rounds stop before more than this would be stored
};

struct LassoResult {
  std::vector<std::uint32_t> kept;
  std::vector<double> weights;
  double intercept = 0;
  bool converged = true;
  // After each round.
  std::vector<double> objectives;
  std::vector<std::uint32_t> counts;
};

LassoResult select_by_lasso(Context& context, const Source<double>& source, const LassoProblem& problem);

}  // namespace orthant::training
