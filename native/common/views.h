#pragma once

#include <concepts>
#include <cstddef>

#include "common/device.h"

namespace orthant {

// Every matrix in the addon is dense and row-major. A view owns nothing.
template <class T>
struct MatrixView {
  T* data = nullptr;
  std::size_t rows = 0;
  std::size_t columns = 0;

  ORTHANT_HD T* row(std::size_t i) const { return data + i * columns; }
  ORTHANT_HD T& operator()(std::size_t i, std::size_t j) const { return data[i * columns + j]; }
  template <std::same_as<const T> Constant>
  ORTHANT_HD operator MatrixView<Constant>() const {
    return {data, rows, columns};
  }
};

// How many groups of `size` it takes to hold `count` items.
ORTHANT_HD constexpr std::size_t groups_of(std::size_t size, std::size_t count) {
  return (count + size - 1) / size;
}

}  // namespace orthant
