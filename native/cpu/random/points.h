// Random and quasi-random numbers. Each is a function of its position, so work can be cut anywhere.
#pragma once

#include <cstdint>
#include <span>

#include "common/nets.h"
#include "cpu/runtime/buffer.h"
#include "cpu/runtime/context.h"

namespace orthant {

// Uniforms `position` to `position + count` of a stream, on this thread.
void fill_uniforms(Stream stream, std::uint64_t position, double* out, std::size_t count);

// The same on every thread, as they are or as normal quantiles.
void fill_random(Context& context, Stream stream, std::uint64_t position, bool normal, std::span<double> out);

enum class Scramble : std::uint8_t { kNone, kOwen, kShift, kDigitalShift };

// Row k of `directions` holds direction number k of every coordinate. The points are in Gray-code order.
void fill_sobol(Context& context, MatrixView<const std::uint32_t> directions, Scramble scramble,
                Stream stream, std::uint64_t first, MatrixView<double> out);

// The first `count` Sobol' points, freshly randomized, as the noise of one step of SQMC. If they are
// `ranked`, coordinate 0 serves to put them in order, and the noise starts at coordinate 1.
class NoiseNet {
 public:
  static constexpr std::size_t kTile = 1024;

  NoiseNet(MatrixView<const std::uint32_t> directions, Scramble scramble, std::size_t count);

  void draw(Context& context, Stream stream, bool ranked);

  // One coordinate of the noise, for `count` points (at most kTile) from `first`.
  void fill_column(std::size_t column, std::size_t first, std::size_t count, double* out) const;

  void fill_rows(Context& context, bool normal, MatrixView<double> out) const;

 private:
  void rank(Context& context);
  void tabulate_flips();

  Scramble scramble_;
  // The points fall in distinct cells of width 2^-depth_.
  int depth_;
  Buffer<std::uint32_t> indices_;
  // For each coordinate, the digits that the low half of an index gives, then those of the high half.
  int half_depth_;
  Matrix<std::uint32_t> halves_;
  // For each coordinate, the flips of its leading digits. It has no rows unless many points share each entry.
  Matrix<std::uint32_t> leading_flips_;
  Stream stream_;
  bool ranked_ = false;
};

}  // namespace orthant
