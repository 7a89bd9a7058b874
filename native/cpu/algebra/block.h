#pragma once

#include <cstddef>
#include <type_traits>

#include "common/views.h"

namespace orthant {

// A rectangle of a row-major matrix. Any MatrixView converts to one.
template <class T>
struct Block {
  T* data = nullptr;
  std::size_t rows = 0;
  std::size_t columns = 0;
  std::size_t stride = 0;

  Block() = default;
  Block(T* start, std::size_t height, std::size_t width, std::size_t step)
      : data(start), rows(height), columns(width), stride(step) {}
  template <class U>
  Block(MatrixView<U> view) : Block(view.data, view.rows, view.columns, view.columns) {}
  template <class U>
  Block(Block<U> other) : Block(other.data, other.rows, other.columns, other.stride) {}

  T* row(std::size_t i) const { return data + i * stride; }
  T& operator()(std::size_t i, std::size_t j) const { return data[i * stride + j]; }

  Block part(std::size_t top, std::size_t left, std::size_t height, std::size_t width) const {
    return {height == 0 || width == 0 ? data : row(top) + left, height, width, stride};
  }
  Block row_range(std::size_t begin, std::size_t end) const { return part(begin, 0, end - begin, columns); }
  Block column_range(std::size_t begin, std::size_t end) const { return part(0, begin, rows, end - begin); }
};

template <class T>
MatrixView<T> row_range(MatrixView<T> view, std::size_t begin, std::size_t end) {
  return {view.row(begin), end - begin, view.columns};
}

// A factor of a product: a block, or its transpose.
template <class T>
struct Operand {
  Block<const T> block;
  bool is_transposed = false;

  template <class U>
  Operand(Block<U> stored, bool transposed = false) : block(stored), is_transposed(transposed) {}
  template <class U>
  Operand(MatrixView<U> stored, bool transposed = false) : block(stored), is_transposed(transposed) {}

  std::size_t rows() const { return is_transposed ? block.columns : block.rows; }
  std::size_t columns() const { return is_transposed ? block.rows : block.columns; }
  Operand flipped() const { return {block, !is_transposed}; }
  Operand part(std::size_t top, std::size_t left, std::size_t height, std::size_t width) const {
    return {is_transposed ? block.part(left, top, width, height) : block.part(top, left, height, width),
            is_transposed};
  }
};

template <template <class> class View, class T>
Operand<std::remove_const_t<T>> transposed(View<T> view) {
  return {view, true};
}

}  // namespace orthant
