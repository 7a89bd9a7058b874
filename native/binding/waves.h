#pragma once

#include "binding/matrices.h"
#include "cpu/features/fourier.h"

namespace orthant::binding {

// A copy of { frequencies, phases, scale }, for rows of `dimension` values.
struct OwnedWaves {
  OwnedWaves(const Argument& waves, std::size_t dimension)
      : frequencies(read_rows(waves["frequencies"], dimension)),
        phases(read_optional(waves["phases"], frequencies.columns)),
        scale(waves["scale"].number()) {}

  Waves view() const { return {frequencies.view(), phases, scale}; }

  Matrix<double> frequencies;
  Buffer<double> phases;
  double scale;
};

}  // namespace orthant::binding
