#include "cpu/training/descent.h"

#include <limits>
#include <numeric>

#include "cpu/algebra/algebra.h"
#include "cpu/math/vectors.h"

namespace orthant::training {
namespace {

template <class To, class From>
Matrix<To> convert(const Matrix<From>& from) {
  auto to = Matrix<To>::uninitialized(from.rows, from.columns);
  std::copy(from.values.begin(), from.values.end(), to.values.begin());
  return to;
}

// Scores have a row for each output and a column for each row of data, so that loops run along the batch.
template <class T>
void to_probabilities(DescentLoss loss, Block<T> scores) {
  using Math = VectorMath<T>;
  const std::size_t count = scores.columns;
  if (loss == DescentLoss::kLogistic) {
    const auto one = Math::constant(1);
    for (std::size_t c = 0; c < scores.rows; ++c) {
      Math::map(scores.row(c), scores.row(c), count,
                [one](auto u) { return one / (one + Math::exp(hn::Neg(u))); });
    }
    return;
  }
  Buffer<T> largest(count, std::numeric_limits<T>::lowest()), total(count, 0);
  for (std::size_t c = 0; c < scores.rows; ++c) {
    for (std::size_t i = 0; i < count; ++i) largest[i] = std::max(largest[i], scores(c, i));
  }
  for (std::size_t c = 0; c < scores.rows; ++c) {
    add_scaled(T{-1}, largest.data(), scores.row(c), count);
    Math::map(scores.row(c), scores.row(c), count, [](auto u) { return Math::exp(u); });
    add_scaled(T{1}, scores.row(c), total.data(), count);
  }
  for (std::size_t c = 0; c < scores.rows; ++c) {
    for (std::size_t i = 0; i < count; ++i) scores(c, i) /= total[i];
  }
}

// Replaces each score with the derivative of the loss.
template <class T>
void to_residuals(const Descent& descent, std::size_t top, Block<T> scores) {
  const MatrixView<const double> targets = descent.targets.view();
  const bool is_squared = descent.loss == DescentLoss::kSquared;
  if (!is_squared) to_probabilities(descent.loss, scores);
  for (std::size_t c = 0; c < scores.rows; ++c) {
    const auto label = static_cast<double>(scores.rows == 1 ? 1 : c);
    for (std::size_t i = 0; i < scores.columns; ++i) {
      scores(c, i) -= static_cast<T>(is_squared ? targets(top + i, c) : targets(top + i, 0) == label ? 1 : 0);
    }
  }
}

template <class T>
class Stepper {
 public:
  Stepper(Context& context, const Descent& descent, std::size_t batch)
      : inner(convert<T>(descent.inner)),
        outer(convert<T>(descent.outer)),
        context_(context),
        descent_(descent),
        preconditioner_(convert<T>(descent.preconditioner)),
        gradient_(Matrix<T>::uninitialized(inner.rows, inner.columns)),
        hidden_(Matrix<T>::uninitialized(inner.rows, batch)),
        back_(Matrix<T>::uninitialized(outer.columns, batch)),
        scores_(Matrix<T>::uninitialized(outer.rows, batch)) {}

  void step(std::size_t top, Block<const T> z) {
    const auto narrowed = [&](Matrix<T>& matrix) { return Block<T>(matrix.view()).column_range(0, z.rows); };
    const Block<T> hidden = narrowed(hidden_);
    algebra::multiply<T>(context_, inner.view(), transposed(z), hidden);
    if (outer.rows == 0) {
      to_residuals(descent_, top, hidden);
      return step_inner(hidden, z);
    }
    const Block<T> scores = narrowed(scores_), back = narrowed(back_);
    algebra::multiply<T>(context_, outer.view(), hidden, scores);
    to_residuals(descent_, top, scores);
    algebra::multiply<T>(context_, transposed(outer.view()), scores, back);
    for (T& value : outer.values) value *= static_cast<T>(1 - 2 * descent_.rate * descent_.lambda);
    const double scale = -descent_.rate / static_cast<double>(z.rows);
    algebra::add_product<T>(context_, scores, transposed(hidden), outer.view(), scale);
    step_inner(back, z);
  }

  Matrix<T> inner;
  Matrix<T> outer;

 private:
  void step_inner(Block<const T> residuals, Block<const T> z) {
    const MatrixView<T> gradient = gradient_.view();
    const auto decay = static_cast<T>(2 * descent_.lambda);
    for (std::size_t e = 0; e < inner.values.size(); ++e) gradient.data[e] = decay * inner.values[e];
    for (std::size_t c = 0; c < gradient.rows; ++c) gradient(c, gradient.columns - 1) = 0;
    algebra::add_product<T>(context_, residuals, z, gradient, 1 / static_cast<double>(z.rows));
    if (preconditioner_.rows == 0) {
      return add_scaled(static_cast<T>(-descent_.rate), gradient.data, inner.values.data(),
                        inner.values.size());
    }
    algebra::add_product<T>(context_, gradient, transposed(preconditioner_.view()), inner.view(),
                            -descent_.rate);
  }

  Context& context_;
  const Descent& descent_;
  Matrix<T> preconditioner_, gradient_, hidden_, back_, scores_;
};

// One machine. Rows whose multiplier rests on a bound are set aside until the others have converged.
std::size_t ascend(Context& context, const Source<double>& source, const HingeProblem& problem,
                   const double* signs, double* w) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  const std::size_t size = source.features + 1;
  Buffer<double> alpha(source.rows, 0), z(size, problem.has_intercept ? 1 : 0);
  Buffer<std::uint32_t> order(source.rows);
  std::iota(order.begin(), order.end(), 0);
  Philox random(problem.shuffle);
  std::size_t active = source.rows;
  double ceiling = kInfinity, floor = -kInfinity;
  for (std::size_t epoch = 1; epoch <= problem.max_epochs; ++epoch) {
    const bool sees_all = active == source.rows;
    double highest = 0, lowest = 0;
    std::size_t kept = 0;
    for (std::size_t k = 0; k < active; ++k) {
      if (k % 64 == 0) context.check();
      std::swap(order[k], order[k + random.below(static_cast<std::uint32_t>(active - k))]);
      const std::size_t i = order[k];
      source.fill(i, 0, {z.data(), 1, source.features, size});
      const double slope = signs[i] * dot(w, z.data(), size) - 1;
      const bool is_low = alpha[i] == 0, is_high = alpha[i] == problem.cost;
      if ((is_low && slope > ceiling) || (is_high && slope < floor)) continue;
      std::swap(order[kept++], order[k]);
      if ((is_low && slope >= 0) || (is_high && slope <= 0)) continue;
      highest = std::max(highest, slope);
      lowest = std::min(lowest, slope);
      const double moved = std::clamp(alpha[i] - slope / dot(z.data(), z.data(), size), 0.0, problem.cost);
      add_scaled((moved - alpha[i]) * signs[i], z.data(), w, size);
      alpha[i] = moved;
    }
    const bool has_settled = highest - lowest <= problem.tolerance;
    if (has_settled && sees_all) return epoch;
    active = has_settled ? source.rows : kept;
    ceiling = has_settled || highest == 0 ? kInfinity : highest;
    floor = has_settled || lowest == 0 ? -kInfinity : lowest;
  }
  return problem.max_epochs + 1;
}

}  // namespace

template <class T>
void descend(Context& context, const Source<T>& source, Descent& descent) {
  const std::size_t batch = std::min(descent.batch, source.rows), size = source.features + 1;
  Matrix<T> features{Buffer<T>(checked_product(batch, size), descent.has_intercept ? 1 : 0), batch, size};
  Stepper<T> stepper(context, descent, batch);
  context.expect(static_cast<double>(source.rows));
  for (std::size_t top = 0; top < source.rows; top += batch) {
    const Block<T> z = row_range(features.view(), 0, std::min(batch, source.rows - top));
    source.fill_all(context, top, z.column_range(0, source.features));
    stepper.step(top, z);
    context.advance(static_cast<double>(z.rows));
  }
  descent.inner = convert<double>(stepper.inner);
  descent.outer = convert<double>(stepper.outer);
}

void solve_hinge(Context& context, const Source<double>& source, const HingeProblem& problem,
                 MatrixView<double> weights, std::span<std::uint32_t> epochs) {
  context.expect(static_cast<double>(weights.rows));
  context.parallel_for(weights.rows, [&](std::size_t machine, std::size_t) {
    const double* signs = problem.signs.view().row(machine);
    epochs[machine] =
        static_cast<std::uint32_t>(ascend(context, source, problem, signs, weights.row(machine)));
    context.advance(1);
  });
}

template void descend(Context&, const Source<double>&, Descent&);
template void descend(Context&, const Source<float>&, Descent&);

}  // namespace orthant::training
