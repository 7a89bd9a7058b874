// Greedy feature construction (Oglic and Gaertner 2016): each step learns one frequency on a chunk of rows.
#pragma once

#include <vector>

#include "cpu/runtime/buffer.h"
#include "cpu/runtime/context.h"

namespace orthant::training {

// The folds are equal stretches of the rows.
struct Chunk {
  Matrix<double> rows;
  Buffer<double> targets;
  Buffer<double> fitted;
  Matrix<double> starts;  // `restarts` frequencies for each step
};

struct GreedySettings {
  std::size_t folds = 2;
  std::size_t restarts = 1;
  std::size_t patience = 1;
  std::size_t max_iterations = 0;
  double tolerance = 0;
  double lambda = 0;  // where the penalty starts
  bool is_tanh = false;
  bool penalizes_norm = false;
};

// For each step: the frequency, the three amplitudes, the validation loss, and the chunk's mean squared
// error.
std::vector<double> descend_greedily(Context& context, Chunk& chunk, const GreedySettings& settings);

}  // namespace orthant::training
