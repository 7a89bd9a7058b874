// Weights and log-weights: their sums, and the moments that they give.
#pragma once

#include <span>
#include <vector>

#include "cpu/particles/blocks.h"

namespace orthant::particles {

// Of a block, or of all. The sums are of the weights scaled so that the largest is 1.
struct WeightSums {
  // As given: a log-weight or a weight. It is NaN if a value is neither.
  double largest = 0;
  double sum = 0;
  double squares = 0;
};

// Also writes the scaled weights, which may replace the values.
WeightSums sum_weights(const double* values, std::size_t count, bool is_log, double* scaled);

double sum_of(const double* values, std::size_t count);

// A view of the caller's weights, with the running sum at the start of each block.
class Weights {
 public:
  // Both throw at the first value that is no weight. All may be zero.
  // Where there is room to keep each block's scaled weights, no exponential is taken twice.
  void assign(Context& context, std::span<const double> values, bool is_log, double* scaled = nullptr);
  // For a caller that has summed each block while it was in the cache.
  void assign(std::span<const double> values, bool is_log, std::span<const WeightSums> blocks,
              const double* scaled);

  std::size_t size() const { return values_.size(); }
  const WeightSums& total() const { return total_; }
  double ess() const { return total_.sum > 0 ? total_.sum * total_.sum / total_.squares : 0; }
  double sum_before(std::size_t block) const { return starts_[block]; }
  // What turns a block's own scale into the common one.
  double factor(std::size_t block) const { return factors_[block]; }

  // On the common scale, if the scaled weights were kept.
  double operator[](std::size_t i) const { return scaled_[i] * factors_[i / kBlock]; }
  // A block's weights, on the common scale.
  void load(Block block, double* out) const;
  // All the weights on the common scale, times `multiplier`.
  void load_all(Context& context, double multiplier, double* out) const;

 private:
  std::span<const double> values_;
  bool is_log_ = false;
  const double* scaled_ = nullptr;
  WeightSums total_;
  std::vector<WeightSums> blocks_;
  std::vector<double> factors_, starts_;
};

// Writes weights that sum to 1, or zeros if all are zero, with one exponential for each.
void normalize(Context& context, std::span<const double> values, bool is_log, Weights& weights, double* out);

// The weighted mean and covariance, gathered block by block and joined as by Chan, Golub and LeVeque.
class Moments {
 public:
  Moments(std::size_t count, std::size_t dim, bool with_covariance);

  // `weights` are on the block's own scale and add up to `sum`. The columns are left centered.
  void add(Block block, Columns& points, const double* weights, double sum);
  // `factor_of(block)` brings a block's weights to the common scale.
  template <class FactorOf>
  void finish(FactorOf factor_of, double* mean, double* covariance) {
    for (std::size_t block = 0; block < parts_.rows; ++block) factors_[block] = factor_of(block);
    combine(mean, covariance);
  }

 private:
  void combine(double* mean, double* covariance) const;

  std::size_t dim_;
  bool with_covariance_;
  // For each block: its weight, its mean, and its sums of centered products.
  Matrix<double> parts_;
  Buffer<double> factors_;
};

// `covariance` may be null.
void weighted_moments(Context& context, MatrixView<const double> points, const double* weights, double* mean,
                      double* covariance);

}  // namespace orthant::particles
