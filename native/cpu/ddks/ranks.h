// The pooled samples as ranks, which is all that ddKS depends on.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <vector>

#include "cpu/runtime/buffer.h"
#include "cpu/runtime/context.h"

namespace orthant::ddks {

// How many rows of each sample a region holds. Both halves add and subtract in one instruction.
struct Counts {
  std::uint64_t packed;

  static Counts of(std::uint64_t first, std::uint64_t second) { return {first | second << 32}; }
  std::int64_t first() const { return static_cast<std::uint32_t>(packed); }
  std::int64_t second() const { return static_cast<std::int64_t>(packed >> 32); }
  std::int64_t total() const { return first() + second(); }
  void operator+=(Counts other) { packed += other.packed; }
  void operator-=(Counts other) { packed -= other.packed; }
};

struct Ranks {
  // Rows [0, n) are the first sample and rows [n, n + m) the second.
  std::int64_t n = 0;
  std::int64_t m = 0;
  std::size_t columns = 0;
  // An axis is a column that is not constant; a constant one splits nothing. There is at least one.
  std::vector<std::size_t> column_of_axis;
  // below[axis][row] is how many rows are strictly smaller, so ties share a rank.
  std::vector<Buffer<std::uint32_t>> below;

  std::size_t rows() const { return static_cast<std::size_t>(n + m); }
  std::size_t axes() const { return below.size(); }
  Counts counts_of_row(std::size_t row) const {
    return {static_cast<std::int64_t>(row) < n ? 1 : 1ULL << 32};
  }
  // n m times the difference between the samples' shares.
  std::int64_t gap(Counts cell) const { return std::abs(cell.first() * m - cell.second() * n); }
  // The largest gap of any part of a region.
  std::int64_t reach(Counts region) const { return std::max(region.first() * m, region.second() * n); }
};

// Takes the values over, so that they are freed before the counting starts.
Ranks rank_columns(Context& context, Matrix<double> pooled, std::size_t split);

// Sorts the items item_at(0), item_at(1), ... by their ranks; ties keep that order.
template <class ItemAt>
Buffer<std::uint32_t> order_by(Context& context, const Buffer<std::uint32_t>& ranks, const ItemAt& item_at) {
  Buffer<std::uint32_t> order(ranks.size()), placed(ranks.size(), 0);
  context.for_each(ranks.size(), [&](std::size_t i) {
    const auto item = static_cast<std::uint32_t>(item_at(i));
    order[ranks[item] + placed[ranks[item]]++] = item;
  });
  return order;
}

// Equal rows have the same cells, so only the first of them need be an origin.
struct Origin {
  std::uint32_t row;
  std::uint32_t copies;
};
std::vector<Origin> distinct_origins(Context& context, const Ranks& ranks);

}  // namespace orthant::ddks
