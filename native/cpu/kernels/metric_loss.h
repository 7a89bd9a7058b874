// The loss by which `fit` learns its metrics, and its gradient. The formulas are in
// lib/backend/reference/kernels/metric-loss.ts.
#pragma once

#include <array>

#include "cpu/kernels/tiles.h"

namespace orthant {

struct MetricBatch {
  // The rows as the Laplace kernel sees them, and then as the Matern 3/2 kernel does.
  std::array<Points, 2> points;
  std::array<double, 2> weights{};
  Points y;
  double shift = 0;
  double likelihood_weight = 0;
};

struct MetricLoss {
  // NaN if the matrix could not be factored.
  double loss = 0;
  double by_shift = 0;
  std::array<double, 2> by_weights{};
};

MetricLoss metric_loss(Context& context, const MetricBatch& batch,
                       const std::array<MatrixView<double>, 2>& by_points);

}  // namespace orthant
