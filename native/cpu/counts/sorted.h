// One variable in ascending order.
#pragma once

#include <cmath>

#include "cpu/runtime/sort.h"

namespace orthant {

// Sorts one variable after another, reusing its space. Missing values (NaN) come last.
class SortedVariable {
 public:
  explicit SortedVariable(std::size_t rows) : keys_(rows), order_(rows), sorter_(rows), spare_(rows) {}

  void sort(Context& context, const double* values) {
    present_ = 0;
    context.for_each(keys_.size(), [&](std::size_t row) {
      const bool missing = std::isnan(values[row]);
      spare_[row] = missing ? UINT64_MAX : sort_key(values[row]);
      present_ += !missing;
    });
    sorter_.order(context, spare_, order_.data());
    context.for_each(keys_.size(), [&](std::size_t i) { keys_[i] = spare_[order_[i]]; });
  }

  std::size_t present() const { return present_; }
  // The row that comes i-th.
  std::uint32_t row(std::size_t i) const { return order_[i]; }
  // Whether the i-th value is the last of its equals.
  bool ends_tie(std::size_t i) const { return i + 1 == keys_.size() || keys_[i] != keys_[i + 1]; }

 private:
  Buffer<std::uint64_t> keys_;
  Buffer<std::uint32_t> order_;
  Sorter sorter_;
  Buffer<std::uint64_t> spare_;
  std::size_t present_ = 0;
};

}  // namespace orthant
