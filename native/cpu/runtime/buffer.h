#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <span>
#include <type_traits>
#include <utility>

#include "common/error.h"
#include "common/views.h"

namespace orthant {

// Asks for huge pages under a large block, where page faults can cost more than the arithmetic.
void prefer_huge_pages(void* start, std::size_t bytes);

// Memory that starts on a cache line. Throws std::bad_alloc.
void* allocate_block(std::size_t bytes);
void release_block(void* block, std::size_t bytes);

// An array that starts on a cache line. It is left uninitialized unless a value is given.
template <class T>
class Buffer {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  Buffer() = default;
  explicit Buffer(std::size_t size)
      : data_(static_cast<T*>(allocate_block(checked_product(size, sizeof(T)))), Release{size * sizeof(T)}),
        size_(size) {}
  Buffer(std::size_t size, const T& value) : Buffer(size) { std::fill(begin(), end(), value); }
  Buffer(Buffer&& other) noexcept : data_(std::move(other.data_)), size_(std::exchange(other.size_, 0)) {}
  Buffer& operator=(Buffer&& other) noexcept {
    data_ = std::move(other.data_);
    size_ = std::exchange(other.size_, 0);
    return *this;
  }

  static Buffer copy_of(std::span<const T> values) {
    Buffer copy(values.size());
    std::copy(values.begin(), values.end(), copy.begin());
    return copy;
  }

  std::size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  T* data() { return data_.get(); }
  const T* data() const { return data_.get(); }
  T* begin() { return data(); }
  const T* begin() const { return data(); }
  T* end() { return data() + size_; }
  const T* end() const { return data() + size_; }
  T& operator[](std::size_t i) { return data()[i]; }
  const T& operator[](std::size_t i) const { return data()[i]; }

 private:
  struct Release {
    std::size_t bytes;
    void operator()(T* block) const { release_block(block, bytes); }
  };

  std::unique_ptr<T, Release> data_{nullptr, Release{0}};
  std::size_t size_ = 0;
};

// A row-major matrix that owns its values.
template <class T>
struct Matrix {
  Buffer<T> values;
  std::size_t rows = 0;
  std::size_t columns = 0;

  static Matrix uninitialized(std::size_t rows, std::size_t columns) {
    return {Buffer<T>(checked_product(rows, columns)), rows, columns};
  }

  MatrixView<T> view() { return {values.data(), rows, columns}; }
  MatrixView<const T> view() const { return {values.data(), rows, columns}; }
};

}  // namespace orthant
