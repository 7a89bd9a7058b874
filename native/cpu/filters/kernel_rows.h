// The kernel values between one point and many centers, which are the columns of a block.
#pragma once

#include "cpu/filters/memory.h"

namespace orthant::filters {

// With the units 1, i, j, k numbered from 0, unit a times unit b is this sign times unit a ^ b.
constexpr double kUnitSigns[4][4] = {{1, 1, 1, 1}, {1, -1, 1, -1}, {1, -1, -1, 1}, {1, 1, -1, -1}};

// In the order of ALGEBRAS in fields.ts.
enum class Algebra : std::uint8_t { kReal, kLifted, kGaussian, kLinear, kCubic };

// A center gives one value for each channel: a channel is one of several real kernels, or one part
// of a complex or quaternion kernel.
class KernelRows {
 public:
  // For at most `capacity` centers at a time.
  KernelRows(Memory& memory, std::size_t capacity);

  // Fills `values` and `distances` for the first `count` centers.
  void evaluate(Block centers, std::size_t count, const double* x) const {
    evaluate(centers, count, x, values, distances);
  }
  // The first channel alone, leaving `values` and `distances` as they are. It lasts until the next call.
  const double* evaluate_aside(Block centers, std::size_t count, const double* x) const;
  // k(x, x) in the first channel. `own_values` gets all of them, in its first column.
  double own(const double* x) const;

  bool is_hypercomplex() const { return algebra_ != Algebra::kReal; }
  // Whether the only channel is exp(-distance / 2).
  bool is_ruler() const;

  std::size_t channels;
  Block values;
  Block own_values;
  // Squared, and in the bandwidths of the ruler: the Gaussian kernel by which admission and presence measure.
  double* distances;

 private:
  void evaluate(Block centers, std::size_t count, const double* x, Block out, double* ruled) const;
  void lift(Block centers, std::size_t count, const double* x, Block out) const;
  void gaussian(Block centers, std::size_t count, const double* x, Block out) const;
  void linear(Block centers, std::size_t count, const double* x, Block out) const;

  Header header_;
  std::size_t inputs_;
  Algebra algebra_;
  // Each row is a length and then a kernel's code (see lib/core/kernel.ts). The first is the ruler.
  Block codes_;
  Block own_center_;
  Block aside_;
  Block work_;
};

}  // namespace orthant::filters
