// Rows of a kernel matrix that is too large to store, computed when asked for and kept while they fit.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "cpu/kernels/tiles.h"

namespace orthant::machines {

using Indices = std::vector<std::uint32_t>;

// The size of the cache changes the time, and never the bits.
class KernelRows {
 public:
  // The kernel and the points must outlive this.
  KernelRows(Context& context, const Kernel& kernel, Points points, std::size_t cache_bytes);

  // It stays valid while one other row is asked for.
  const double* row(Context& context, std::uint32_t index);

  // out += the sum over k of weights[k] times row indices[k]. No index may repeat.
  void add_rows(Context& context, std::span<const std::uint32_t> indices, std::span<const double> weights,
                double* out);

 private:
  static constexpr std::uint32_t kNone = UINT32_MAX;

  // The rows of a batch that were not in the cache.
  struct Missing {
    KernelTiles<double>::Rows prepared;
    std::vector<double*> places;
  };

  double* place_of(std::uint32_t index) { return &cache_[slot_of_[index] * stride_]; }
  void mark_newest(std::uint32_t slot);
  Missing reserve(std::span<const std::uint32_t> indices);
  void compute(const Missing& missing, std::size_t begin, std::size_t end) const;

  Points points_;
  KernelTiles<double> tiles_;
  std::size_t stride_;
  std::uint32_t slots_;
  Buffer<double> cache_;
  Indices slot_of_;
  Indices held_in_;
  // A ring of the slots by last use. Entry `slots_` sits between the newest and the oldest.
  Indices newer_;
  Indices older_;
};

}  // namespace orthant::machines
