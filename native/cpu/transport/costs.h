// Distances between rows, from their differences, so that far-off data keeps its digits.
#pragma once

#include <cstdint>

#include "cpu/runtime/buffer.h"
#include "cpu/runtime/context.h"

namespace orthant::transport {

enum class Metric : std::uint8_t { kEuclidean, kManhattan, kChebyshev };

// The cost of a pair is its distance to this power.
struct Cost {
  Metric metric;
  double power;
};

constexpr std::size_t kPanel = 32;
constexpr std::size_t padded(std::size_t count) { return groups_of(kPanel, count) * kPanel; }

// Points in panels of kPanel, each stored column by column. The last point fills the last panel.
class Panels {
 public:
  explicit Panels(MatrixView<const double> points);

  // The cost from `point` to each point in [begin, end), which are multiples of kPanel.
  void costs(Cost cost, const double* point, std::size_t begin, std::size_t end, double* out) const;

 private:
  std::size_t columns_;
  Buffer<double> values_;
};

// The costs from each row of `from` to each row of `to`, worked out when asked for, or given as a matrix.
class Costs {
 public:
  Costs(Cost cost, MatrixView<const double> from, MatrixView<const double> to)
      : cost_(cost), from_(from), panels_(to), targets_(to.rows), is_given_(false) {
    require(from.columns == to.columns, "Both samples must have the same columns.");
  }
  explicit Costs(MatrixView<const double> given)
      : cost_{}, from_(given), panels_({}), targets_(given.columns), is_given_(true) {}

  std::size_t sources() const { return from_.rows; }
  std::size_t targets() const { return targets_; }
  // How many rows make about a tenth of a millisecond of work.
  std::size_t grain() const {
    return groups_of(padded(targets_) * (is_given_ ? 4 : from_.columns + 4) + 1, 1 << 19);
  }

  // Writes padded(targets()) values; those past the end repeat the last.
  void row(std::size_t source, double* out) const;

  // Calls visit(source, row, worker) for every source, from any thread.
  template <class Visit>
  void each_row(Context& context, const Visit& visit) const {
    PerWorker<Buffer<double>> rows(context);
    context.parallel_ranges(sources(), grain(), [&](std::size_t begin, std::size_t end, std::size_t worker) {
      double* values = rows.get(worker, padded(targets_)).data();
      for (std::size_t i = begin; i < end; ++i) {
        row(i, values);
        visit(i, values, worker);
      }
    });
  }

  // The largest absolute cost. Throws if any is not finite, or too large to add up.
  double largest(Context& context) const;
  Matrix<double> stored(Context& context) const;

 private:
  Cost cost_;
  MatrixView<const double> from_;
  Panels panels_;
  std::size_t targets_;
  bool is_given_;
};

// Adds `weight` times the gradient, in x, of the cost `value` between x and y. It is zero where they
// coincide.
void add_cost_gradient(Cost cost, const double* x, const double* y, std::size_t columns, double value,
                       double weight, double* gradient);

}  // namespace orthant::transport
