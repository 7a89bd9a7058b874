// Calibrates the drift monitor. lib/backend/primitives/compare/drift.ts defines each array.
#pragma once

#include <array>
#include <span>

#include "common/philox.h"
#include "common/views.h"
#include "cpu/runtime/context.h"

namespace orthant::drift {

constexpr std::array<double, 2> kRates = {0.1, 0.02};
constexpr std::size_t kFamilies = 3;

// A row's features are its singles, then the products of its first `paired` whitened scores, then those
// scores.
struct Rows {
  MatrixView<const double> singles, whitened;
  std::size_t paired;

  std::size_t pairs() const { return paired * (paired - 1) / 2; }
  std::size_t features() const { return singles.columns + pairs() + whitened.columns; }
};

struct Scaling {
  std::span<double> means, scales, centers;
};

// Each row counts as often as `counts` says. The scaling starts at zero.
void fit_scaling(Context& context, const Rows& rows, std::span<const std::uint32_t> counts,
                 const Scaling& scaling);

struct Streams {
  std::size_t length, block_length;
  Stream stream;
};
// A row of `maxima` for each run, with a value for each rate and family.
void simulate(Context& context, const Rows& rows, const Scaling& scaling, Streams streams,
              MatrixView<double> maxima);

}  // namespace orthant::drift
