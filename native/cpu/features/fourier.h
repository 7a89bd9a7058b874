// Fourier features (Rahimi and Recht 2007).
#pragma once

#include <span>

#include "cpu/algebra/block.h"
#include "cpu/runtime/context.h"

namespace orthant {

// With angles x W: scale cos(angles + phases), or without phases scale [cos(angles), sin(angles)].
struct Waves {
  MatrixView<const double> frequencies;  // columns of the data by waves
  std::span<const double> phases;
  double scale = 1;

  std::size_t features() const { return (phases.empty() ? 2 : 1) * frequencies.columns; }

  // The features of a few rows, on this thread.
  void fill(MatrixView<const double> rows, Block<double> out) const;
};

// The features of any number of rows. Reports its progress.
void fourier_features(Context& context, const Waves& waves, MatrixView<const double> rows, Block<double> out);

}  // namespace orthant
