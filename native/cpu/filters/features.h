// The fixed features of one point.
#pragma once

#include <optional>

#include "cpu/filters/kernel_rows.h"

namespace orthant::filters {

class Features {
 public:
  explicit Features(Memory& memory);

  // Fills `values`, and returns their sum of squares.
  double evaluate(const double* x) const;

  // With an intercept, the last one is the constant 1.
  std::size_t width;
  double* values;

 private:
  // In the order of MAPS in fields.ts.
  enum Map : std::uint8_t { kIdentity, kWaves, kMonomials, kKernelValues };

  void waves() const;
  void monomials() const;

  std::size_t inputs_;
  std::size_t count_;
  Map map_;
  double envelope_;
  std::size_t nodes_;
  // A center and a multiplier for each input.
  Block frame_;
  // A column for each feature: its frequency or its center, then its phase or node, then its amplitude.
  Block table_;
  // A column for each monomial: its parent, the input that multiplies that, and a constant that does.
  Block tree_;
  double* framed_;
  double* products_;
  std::optional<KernelRows> kernel_;
};

}  // namespace orthant::filters
