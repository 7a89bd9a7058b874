#pragma once

#include <span>
#include <vector>

#include "common/kernels.h"

namespace orthant {

// A kernel that owns its arrays.
class Kernel {
 public:
  // From the `code` of bindKernel in lib/core/kernel.ts, which it does not trust.
  explicit Kernel(std::span<const double> code);

  std::size_t dimension() const { return dimension_; }
  std::span<const KernelFactor> factors() const { return factors_; }
  KernelView view() const {
    return {factors_.data(), factors_.size(), columns_.data(), multipliers_.data(), dimension_};
  }
  double operator()(const double* x, const double* y) const { return view()(x, y); }

 private:
  std::size_t dimension_ = 0;
  std::vector<KernelFactor> factors_;
  std::vector<std::uint32_t> columns_;
  std::vector<double> multipliers_;
};

}  // namespace orthant
