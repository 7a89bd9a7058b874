// Weights, resampling and gathering. The formulas are in common/resampling.h.
// Bad weights are declined, so that the CPU words the error.
#pragma once

#include <optional>
#include <span>

#include "common/resampling.h"
#include "common/views.h"
#include "cpu/runtime/context.h"

namespace orthant::cuda {

struct WeightSums {
  double largest, sum, ess;
};

// `out`, unless it is null, gets weights that sum to 1.
WeightSums sum_weights(Context& context, std::span<const double> values, bool is_log, double* out);

// Row b of weights draws from stream + b, or a single row from the given uniforms.
struct Draw {
  Scheme scheme;
  Stream stream;
  std::optional<std::span<const double>> given;
};

// Declines the SSP scheme, which is serial, and the residual one.
void resample(Context& context, MatrixView<const double> values, bool is_log, const Draw& draw,
              MatrixView<std::uint32_t> ancestors);

void gather_rows(Context& context, MatrixView<const double> points, std::span<const std::uint32_t> ancestors,
                 double* out);

}  // namespace orthant::cuda
