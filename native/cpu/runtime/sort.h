// Sorting and ranking of floating-point values by radix.
#pragma once

#include <bit>
#include <cstdint>
#include <span>

#include "cpu/runtime/buffer.h"
#include "cpu/runtime/context.h"

namespace orthant {

// An integer that sorts as `value` does. The two zeros get the same key.
inline std::uint64_t sort_key(double value) {
  const auto bits = std::bit_cast<std::uint64_t>(value + 0.0);
  return bits ^ (static_cast<std::uint64_t>(static_cast<std::int64_t>(bits) >> 63) | std::uint64_t{1} << 63);
}

// Sorts up to `capacity` keys at a time, on one thread, reusing its scratch space.
class Sorter {
 public:
  explicit Sorter(std::size_t capacity) : items_(capacity), spare_(capacity) {}

  // The indices of `keys` in ascending order of key; equal keys keep their order.
  void order(Context& context, std::span<const std::uint64_t> keys, std::uint32_t* indices);

  // For each key, how many keys are smaller.
  void rank(Context& context, std::span<const std::uint64_t> keys, std::uint32_t* ranks);

 private:
  // An item is an index in its low half. Once sorted, its high half is the key's rank.
  void sort(Context& context, std::span<const std::uint64_t> keys);
  void sort_range(Context& context, const std::uint64_t* keys, std::size_t begin, std::size_t end);
  void sort_by_high_half(Context& context, std::size_t begin, std::size_t end);

  Buffer<std::uint64_t> items_;
  Buffer<std::uint64_t> spare_;
};

}  // namespace orthant
