// Sets of rows as bitsets, and for each axis the set of rows below any origin.
#pragma once

#include <array>

#include "cpu/ddks/ranks.h"

namespace orthant::ddks {

// The words of a bitset that can hold members: one stretch for each sample, in whole vectors.
struct Stretch {
  std::size_t begin, end;
};
using Extent = std::array<Stretch, 2>;

// Each sample's rows are renumbered in order along axis 0, so a cut on that axis halves the extent.
// The sets below evenly spaced ranks are stored, and the others are made from the nearest of them.
class PrefixBitsets {
 public:
  PrefixBitsets(Context& context, const Ranks& original);

  // In the new numbering, as are all rows below.
  const Ranks& ranks() const { return ranks_; }
  std::size_t renumbered(std::size_t original_row) const { return renumbered_[original_row]; }

  std::size_t words() const { return words_; }
  const std::uint64_t* every_row() const { return prefix(0, steps_); }

  struct Half {
    Counts counts;
    Extent extent;
  };
  // The rows below `origin` on axis 0, and the rest.
  std::array<Half, 2> halves(std::size_t origin) const;
  // Writes the set of rows that are below `origin` on `axis`.
  void fill_below(std::size_t axis, std::size_t origin, std::uint64_t* set) const;
  // Starts loading what fill_below will read, which is seldom in the nearer caches.
  void prefetch_below(std::size_t axis, std::size_t origin) const;
  // Lists the rows of `set & (side ^ flip)`.
  void list_rows(const Extent& extent, const std::uint64_t* set, const std::uint64_t* side,
                 std::uint64_t flip, std::uint32_t* rows) const;

 private:
  void renumber(Context& context, const Ranks& original);
  const std::uint64_t* prefix(std::size_t axis, std::size_t step) const {
    return &prefixes_[(axis * (steps_ + 1) + step) * words_];
  }

  Ranks ranks_;
  Buffer<std::uint32_t> renumbered_;
  // By rank along axis 0: how many rows of the first sample are below it.
  Buffer<std::uint32_t> firsts_below_;
  std::size_t first_words_;
  std::size_t words_;
  // What is added to a row of the second sample to get its bit, so that the sample starts a vector.
  std::uint32_t padding_;
  std::size_t steps_;
  std::size_t step_size_;
  std::vector<Buffer<std::uint32_t>> sorted_bits_;
  Buffer<std::uint64_t> prefixes_;
};

}  // namespace orthant::ddks
