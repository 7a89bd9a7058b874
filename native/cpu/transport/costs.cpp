#include "cpu/transport/costs.h"

#include <cmath>

#include "cpu/runtime/simd.h"

namespace orthant::transport {
namespace {

using Tag = hn::CappedTag<double, 8>;
using Vector = hn::Vec<Tag>;

template <class Combine>
void fold_differences(const double* point, const double* panels, std::size_t columns, std::size_t count,
                      double* out, const Combine& combine) {
  const Tag d;
  constexpr std::size_t kLanes = hn::MaxLanes(d), kVectors = std::min<std::size_t>(8, kPanel / kLanes);
  for (std::size_t j = 0; j < count; j += kVectors * kLanes) {
    const double* values = panels + j / kPanel * kPanel * columns + j % kPanel;
    Vector sums[kVectors];
    for (Vector& sum : sums) sum = hn::Zero(d);
    for (std::size_t k = 0; k < columns; ++k, values += kPanel) {
      const Vector x = hn::Set(d, point[k]);
      for (std::size_t v = 0; v < kVectors; ++v)
        sums[v] = combine(sums[v], hn::Sub(x, hn::Load(d, values + v * kLanes)));
    }
    for (std::size_t v = 0; v < kVectors; ++v) hn::StoreU(sums[v], d, out + j + v * kLanes);
  }
}

void raise_to(double power, double* values, std::size_t count) {
  if (power == 1) return;
  if (power == 0.5) {
    for (std::size_t j = 0; j < count; ++j) values[j] = std::sqrt(values[j]);
  } else if (power == 2) {
    for (std::size_t j = 0; j < count; ++j) values[j] *= values[j];
  } else {
    for (std::size_t j = 0; j < count; ++j) values[j] = std::pow(values[j], power);
  }
}

}  // namespace

Panels::Panels(MatrixView<const double> points)
    : columns_(points.columns), values_(checked_product(padded(points.rows), points.columns)) {
  for (std::size_t j = 0; j < padded(points.rows); ++j) {
    double* place = values_.data() + j / kPanel * kPanel * columns_ + j % kPanel;
    for (std::size_t k = 0; k < columns_; ++k) place[k * kPanel] = points(std::min(j, points.rows - 1), k);
  }
}

void Panels::costs(Cost cost, const double* point, std::size_t begin, std::size_t end, double* out) const {
  const auto fold = [&](const auto& combine) {
    fold_differences(point, values_.data() + begin * columns_, columns_, end - begin, out, combine);
  };
  if (cost.metric == Metric::kEuclidean) {
    fold([](Vector sum, Vector gap) { return hn::MulAdd(gap, gap, sum); });
  } else if (cost.metric == Metric::kManhattan) {
    fold([](Vector sum, Vector gap) { return hn::Add(sum, hn::Abs(gap)); });
  } else {
    fold([](Vector most, Vector gap) { return hn::Max(most, hn::Abs(gap)); });
  }
  raise_to(cost.metric == Metric::kEuclidean ? cost.power / 2 : cost.power, out, end - begin);
}

void Costs::row(std::size_t source, double* out) const {
  if (!is_given_) return panels_.costs(cost_, from_.row(source), 0, padded(targets_), out);
  std::copy_n(from_.row(source), targets_, out);
  std::fill(out + targets_, out + padded(targets_), out[targets_ - 1]);
}

double Costs::largest(Context& context) const {
  PerWorker<Buffer<double>> peaks(context);
  each_row(context, [&](std::size_t, const double* values, std::size_t worker) {
    double* peak = peaks.get(worker, targets_, 0.0).data();
    for (std::size_t j = 0; j < targets_; ++j) {
      const double size = std::isnan(values[j]) ? INFINITY : std::abs(values[j]);
      peak[j] = size > peak[j] ? size : peak[j];
    }
  });
  double most = 0;
  peaks.each([&](const auto& peak) { most = std::max(most, *std::max_element(peak.begin(), peak.end())); });
  if (most > 1e290) throw Error("ERR_NUMERICAL", "The costs overflow; scale the data down.");
  return most;
}

Matrix<double> Costs::stored(Context& context) const {
  auto matrix = Matrix<double>::uninitialized(sources(), targets_);
  each_row(context, [&](std::size_t i, const double* values, std::size_t) {
    std::copy_n(values, targets_, matrix.view().row(i));
  });
  return matrix;
}

void add_cost_gradient(Cost cost, const double* x, const double* y, std::size_t columns, double value,
                       double weight, double* gradient) {
  if (!(value > 0)) return;
  const double scale = weight * cost.power * value;
  double norm = 0;
  std::size_t widest = 0;
  if (cost.metric == Metric::kEuclidean) {
    for (std::size_t k = 0; k < columns; ++k) norm += (x[k] - y[k]) * (x[k] - y[k]);
    for (std::size_t k = 0; k < columns; ++k) gradient[k] += scale / norm * (x[k] - y[k]);
  } else if (cost.metric == Metric::kManhattan) {
    for (std::size_t k = 0; k < columns; ++k) norm += std::abs(x[k] - y[k]);
    for (std::size_t k = 0; k < columns; ++k)
      gradient[k] += x[k] == y[k] ? 0 : scale / std::copysign(norm, x[k] - y[k]);
  } else {
    for (std::size_t k = 1; k < columns; ++k)
      widest = std::abs(x[k] - y[k]) > std::abs(x[widest] - y[widest]) ? k : widest;
    gradient[widest] += scale / (x[widest] - y[widest]);
  }
}

}  // namespace orthant::transport
