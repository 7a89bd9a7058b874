#include "cpu/particles/weights.h"

#include <string>

#include "common/resampling.h"
#include "cpu/math/vectors.h"

namespace orthant::particles {
namespace {

using Math = VectorMath<double>;
constexpr std::size_t kLanes = Math::kLanes;

double zero_weight(bool is_log) { return is_log ? -HUGE_VAL : 0; }

// NaN if a value is no weight.
double largest_of(const double* values, std::size_t count, bool is_log) {
  const auto least = Math::constant(zero_weight(is_log));
  auto first = least, second = least;
  auto valid = least == least;
  std::size_t i = 0;
  for (; i + 2 * kLanes <= count; i += 2 * kLanes) {
    const auto a = Math::load(values + i), b = Math::load(values + i + kLanes);
    valid = hn::And(valid, hn::And(a >= least, b >= least));
    first = hn::Max(first, a);
    second = hn::Max(second, b);
  }
  double largest = hn::GetLane(hn::MaxOfLanes(Math::Tag(), hn::Max(first, second)));
  for (; i < count; ++i) {
    if (!is_valid_weight(values[i], is_log)) return NAN;
    largest = std::max(largest, values[i]);
  }
  return hn::AllTrue(Math::Tag(), valid) && largest < HUGE_VAL ? largest : NAN;
}

// Division, unlike a reciprocal, makes equal weights exactly 1.
void scale(const double* values, std::size_t count, bool is_log, double largest, double* out) {
  const auto top = Math::constant(largest);
  if (!(largest > zero_weight(is_log))) {
    std::fill_n(out, count, 0.0);
  } else if (is_log) {
    Math::map(values, out, count, [=](Math::Value value) { return Math::exp(value - top); });
  } else {
    Math::map(values, out, count, [=](Math::Value value) { return value / top; });
  }
}

[[noreturn]] void reject(std::span<const double> values, bool is_log) {
  const auto bad = std::find_if_not(values.begin(), values.end(),
                                    [=](double value) { return is_valid_weight(value, is_log); });
  // Another thread of the caller's may have mended a shared array since.
  const double value = bad == values.end() ? NAN : *bad;
  const std::string found = std::isnan(value) ? "NaN" : value > 0 ? "Infinity" : "negative";
  const std::string place = " of particle " + std::to_string(bad - values.begin()) + " (counting from 0) is ";
  throw Error(value < 0 ? "ERR_INVALID_ARGUMENT" : "ERR_NOT_FINITE",
              is_log ? "The log-weight" + place + found + "; it must be finite or -Infinity."
                     : "The weight" + place + found + "; it must be finite and at least 0.");
}

}  // namespace

double sum_of(const double* values, std::size_t count) {
  auto s0 = Math::constant(0), s1 = s0, s2 = s0, s3 = s0;
  std::size_t i = 0;
  for (; i + 4 * kLanes <= count; i += 4 * kLanes) {
    s0 = s0 + Math::load(values + i);
    s1 = s1 + Math::load(values + i + kLanes);
    s2 = s2 + Math::load(values + i + 2 * kLanes);
    s3 = s3 + Math::load(values + i + 3 * kLanes);
  }
  double sum = Math::sum((s0 + s1) + (s2 + s3));
  for (; i < count; ++i) sum += values[i];
  return sum;
}

WeightSums sum_weights(const double* values, std::size_t count, bool is_log, double* scaled) {
  const double largest = largest_of(values, count, is_log);
  scale(values, count, is_log, largest, scaled);
  return {largest, sum_of(scaled, count), dot(scaled, scaled, count)};
}

void Weights::assign(Context& context, std::span<const double> values, bool is_log, double* scaled) {
  blocks_.resize(groups_of(kBlock, values.size()));
  for_blocks(context, values.size(), [&](Block block, std::size_t) {
    double spare[kBlock];
    blocks_[block.number] =
        sum_weights(&values[block.first], block.size, is_log, scaled ? scaled + block.first : spare);
  });
  assign(values, is_log, blocks_, scaled);
}

void Weights::assign(std::span<const double> values, bool is_log, std::span<const WeightSums> blocks,
                     const double* scaled) {
  values_ = values;
  is_log_ = is_log;
  scaled_ = scaled;
  total_ = {zero_weight(is_log), 0, 0};
  factors_.resize(blocks.size());
  starts_.assign(blocks.size() + 1, 0.0);
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    if (std::isnan(blocks[b].largest)) reject(values, is_log);
    factors_[b] = blocks[b].largest;
    total_.largest = std::max(total_.largest, blocks[b].largest);
  }
  scale(factors_.data(), blocks.size(), is_log, total_.largest, factors_.data());
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    starts_[b + 1] = total_.sum += factors_[b] * blocks[b].sum;
    total_.squares += factors_[b] * factors_[b] * blocks[b].squares;
  }
}

void Weights::load(Block block, double* out) const {
  if (!scaled_) return scale(&values_[block.first], block.size, is_log_, total_.largest, out);
  const double factor = factors_[block.number], *scaled = scaled_ + block.first;
  for (std::size_t i = 0; i < block.size; ++i) out[i] = factor * scaled[i];
}

void Weights::load_all(Context& context, double multiplier, double* out) const {
  for_blocks(context, size(), [&](Block block, std::size_t) {
    double* part = out + block.first;
    load(block, part);
    for (std::size_t i = 0; i < block.size; ++i) part[i] *= multiplier;
  });
}

void normalize(Context& context, std::span<const double> values, bool is_log, Weights& weights, double* out) {
  weights.assign(context, values, is_log, out);
  if (weights.total().sum > 0) weights.load_all(context, 1 / weights.total().sum, out);
}

Moments::Moments(std::size_t count, std::size_t dim, bool with_covariance)
    : dim_(dim),
      with_covariance_(with_covariance),
      parts_(Matrix<double>::uninitialized(groups_of(kBlock, count),
                                           1 + dim + (with_covariance ? checked_product(dim, dim) : 0))),
      factors_(parts_.rows) {}

void Moments::add(Block block, Columns& points, const double* weights, double sum) {
  double* part = parts_.view().row(block.number);
  double *mean = part + 1, *products = mean + dim_;
  part[0] = sum;
  double weighted[kBlock];
  for (std::size_t j = 0; j < dim_; ++j) {
    double* column = points[j];
    const double center = mean[j] = sum > 0 ? dot(weights, column, block.size) / sum : 0;
    if (!with_covariance_) continue;
    for (std::size_t i = 0; i < block.size; ++i) weighted[i] = weights[i] * (column[i] -= center);
    for (std::size_t k = 0; k <= j; ++k) products[j * dim_ + k] = dot(weighted, points[k], block.size);
  }
}

void Moments::combine(double* mean, double* covariance) const {
  const MatrixView<const double> parts = parts_.view();
  double total = 0;
  for (std::size_t b = 0; b < parts.rows; ++b) total += factors_[b] * parts(b, 0);
  for (std::size_t j = 0; j < dim_; ++j) {
    mean[j] = 0;
    for (std::size_t b = 0; b < parts.rows; ++b)
      mean[j] += factors_[b] * parts(b, 0) / total * parts(b, 1 + j);
    for (std::size_t k = 0; with_covariance_ && k <= j; ++k) {
      double sum = 0;
      for (std::size_t b = 0; b < parts.rows; ++b) {
        const double between = parts(b, 0) * (parts(b, 1 + j) - mean[j]) * (parts(b, 1 + k) - mean[k]);
        sum += factors_[b] * (parts(b, 1 + dim_ + j * dim_ + k) + between);
      }
      covariance[j * dim_ + k] = covariance[k * dim_ + j] = sum / total;
    }
  }
}

void weighted_moments(Context& context, MatrixView<const double> points, const double* weights, double* mean,
                      double* covariance) {
  Moments moments(points.rows, points.columns, covariance != nullptr);

  PerWorker<Columns> scratch(context);
  for_blocks(context, points.rows, [&](Block block, std::size_t worker) {
    Columns& columns = scratch.get(worker, points.columns, points.rows);
    columns.read(points, block);
    const double* part = weights + block.first;
    moments.add(block, columns, part, sum_of(part, block.size));
  });
  moments.finish([](std::size_t) { return 1.0; }, mean, covariance);
}

}  // namespace orthant::particles
