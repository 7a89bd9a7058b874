// Proximal Newton steps. The Hessian lasts from round to round, and is mended only for the rows whose
// curvature has changed: none for the squared loss, and those that cross the margin for the squared hinge.
#include "cpu/training/lasso.h"

#include "cpu/training/active_set.h"

namespace orthant::training {
namespace {

constexpr std::size_t kRowsPerTask = 4096;

struct LossAt {
  double value, slope, curvature;
};

LossAt loss_at(LassoLoss loss, double u, double y) {
  if (loss == LassoLoss::kSquared) return {(u - y) * (u - y) / 2, u - y, 1};
  const double margin = y * u;
  if (loss == LassoLoss::kSquaredHinge) {
    const double gap = std::max(0.0, 1 - margin);
    return {gap * gap, -2 * y * gap, gap > 0 ? 2.0 : 0.0};
  }
  const double small = std::exp(-std::abs(margin)), wrong = (margin > 0 ? small : 1) / (1 + small);
  return {std::log1p(small) + std::max(0.0, -margin), -y * wrong, wrong * (1 - wrong)};
}

// Rows, each with the square root of its weight in a sum of outer products.
struct WeightedRows {
  std::vector<std::size_t> rows;
  std::vector<double> roots;

  void add(std::size_t row, double weight) {
    rows.push_back(row);
    roots.push_back(std::sqrt(weight));
  }
};

class Lasso {
 public:
  Lasso(Context& context, const Source<double>& source, const LassoProblem& problem)
      : context_(context),
        source_(source),
        problem_(problem),
        n_(source.rows),
        fitted_(n_, 0),
        curvatures_(n_, 0) {
    if (problem.has_intercept) {
      columns_.emplace_back(n_, 1.0);
      ids_.push_back(0);
      weights_.push_back(problem.intercept);
      penalties_.push_back(0);
    }
    append(0, problem.weights.size());
    std::copy_backward(problem.weights.begin(), problem.weights.end(), weights_.end());
    fitted_ = combine(weights_);
  }

  std::size_t features() const { return columns_.size() - (problem_.has_intercept ? 1 : 0); }

  // Stores the columns of `count` more features, at weight 0.
  void append(std::size_t left, std::size_t count) {
    constexpr std::size_t kBand = 128, kWidth = 256;
    const std::size_t first = columns_.size();
    for (std::size_t j = 0; j < count; ++j) {
      if (spare_.empty()) spare_.emplace_back(n_);
      columns_.push_back(std::move(spare_.back()));
      spare_.pop_back();
      ids_.push_back(static_cast<std::uint32_t>(left + j));
    }
    weights_.resize(first + count, 0);
    penalties_.resize(first + count, problem_.lambda);
    PerWorker<Buffer<double>> scratch(context_);
    for (std::size_t done = 0; done < count; done += kWidth) {
      const std::size_t width = std::min(kWidth, count - done);
      context_.parallel_ranges(n_, kBand, [&](std::size_t top, std::size_t bottom, std::size_t worker) {
        const Block<double> tile(scratch.get(worker, kBand * kWidth).data(), bottom - top, width, width);
        source_.fill(top, left + done, tile);
        for (std::size_t j = 0; j < width; ++j) {
          double* column = columns_[first + done + j].data() + top;
          for (std::size_t i = 0; i < tile.rows; ++i) column[i] = tile(i, j);
        }
      });
    }
    extend_hessian();
  }

  // False if the conditions for a minimum were not met.
  bool minimize() {
    const double slack = problem_.tolerance * problem_.lambda;
    for (std::size_t iteration = 0;; ++iteration) {
      const std::vector<double> gradient = find_gradient();
      if (violation(gradient) <= slack) return true;
      if (iteration == problem_.max_iterations) return false;
      mend_hessian();
      ActiveSet model(context_, hessian_.view(), gradient, penalties_, weights_);
      if (!move_toward(model.solve(slack / 2), gradient)) return false;
    }
  }

  void drop_zeros() {
    std::vector<std::size_t> kept;
    for (std::size_t j = 0; j < columns_.size(); ++j) {
      if (weights_[j] == 0 && penalties_[j] > 0) {
        spare_.push_back(std::move(columns_[j]));
        continue;
      }
      std::swap(columns_[kept.size()], columns_[j]);
      ids_[kept.size()] = ids_[j];
      weights_[kept.size()] = weights_[j];
      kept.push_back(j);
    }
    const std::size_t size = kept.size();
    columns_.resize(size);
    ids_.resize(size);
    weights_.resize(size);
    penalties_.resize(size);
    for (std::size_t a = 0; a < size; ++a) {
      for (std::size_t b = 0; b < size; ++b)
        hessian_.values[a * size + b] = hessian_.view()(kept[a], kept[b]);
    }
    hessian_.rows = hessian_.columns = size;
  }

  double objective() { return mean_loss(fitted_, 0) + penalty(weights_); }

  void write_to(LassoResult& result) const {
    const std::ptrdiff_t skipped = problem_.has_intercept ? 1 : 0;
    result.intercept = problem_.has_intercept ? weights_[0] : 0;
    result.kept.assign(ids_.begin() + skipped, ids_.end());
    result.weights.assign(weights_.begin() + skipped, weights_.end());
  }

 private:
  LossAt at(std::size_t i) const { return loss_at(problem_.loss, fitted_[i], problem_.targets[i]); }

  double penalty(const std::vector<double>& weights) const {
    double sum = 0;
    for (std::size_t j = 0; j < weights.size(); ++j) sum += penalties_[j] * std::abs(weights[j]);
    return sum;
  }

  // At the fitted values plus share * change.
  double mean_loss(const Buffer<double>& change, double share) {
    double sum = 0;
    context_.for_each(n_, [&](std::size_t i) {
      sum += loss_at(problem_.loss, fitted_[i] + share * change[i], problem_.targets[i]).value;
    });
    return sum / static_cast<double>(n_);
  }

  Buffer<double> combine(const std::vector<double>& factors) {
    Buffer<double> sum(n_, 0);
    context_.parallel_ranges(n_, kRowsPerTask, [&](std::size_t begin, std::size_t end, std::size_t) {
      for (std::size_t j = 0; j < factors.size(); ++j) {
        if (factors[j] != 0) add_scaled(factors[j], &columns_[j][begin], &sum[begin], end - begin);
      }
    });
    return sum;
  }

  std::vector<double> find_gradient() {
    Buffer<double> slopes(n_);
    context_.for_each(n_, [&](std::size_t i) { slopes[i] = at(i).slope / static_cast<double>(n_); });
    std::vector<double> gradient(columns_.size());
    context_.parallel_ranges(gradient.size(), 16, [&](std::size_t begin, std::size_t end, std::size_t) {
      for (std::size_t j = begin; j < end; ++j) gradient[j] = dot(columns_[j].data(), slopes.data(), n_);
    });
    return gradient;
  }

  double violation(const std::vector<double>& gradient) const {
    double worst = 0;
    for (std::size_t j = 0; j < gradient.size(); ++j) {
      if (!std::isfinite(gradient[j]))
        throw Error("ERR_NUMERICAL", "The loss overflowed; scale the data down.");
      worst = std::max(worst, weights_[j] == 0
                                  ? std::abs(gradient[j]) - penalties_[j]
                                  : std::abs(gradient[j] + std::copysign(penalties_[j], weights_[j])));
    }
    return worst;
  }

  // Adds sign * (the rows' outer products) to the Hessian's lower triangle, from row `first` down.
  void add_outer_products(const WeightedRows& weighted, double sign, std::size_t first) {
    constexpr std::size_t kDepth = 760;
    const std::size_t size = columns_.size(), count = weighted.rows.size();
    auto gathered = Matrix<double>::uninitialized(size, std::min(kDepth, count));
    const Block<double> h = hessian_.view();
    for (std::size_t done = 0; done < count; done += kDepth) {
      const auto z = Block<double>(gathered.view()).column_range(0, std::min(kDepth, count - done));
      context_.parallel_ranges(size, 64, [&](std::size_t begin, std::size_t end, std::size_t) {
        for (std::size_t j = begin; j < end; ++j) {
          const double* column = columns_[j].data();
          for (std::size_t k = 0; k < z.columns; ++k)
            z(j, k) = weighted.roots[done + k] * column[weighted.rows[done + k]];
        }
      });
      const Block<double> fresh = z.row_range(first, size);
      const double scale = sign / static_cast<double>(n_);
      algebra::add_product(context_, fresh, transposed(z.row_range(0, first)),
                           h.part(first, 0, fresh.rows, first), scale);
      algebra::rank_update(context_, fresh, h.part(first, first, fresh.rows, fresh.rows), scale);
    }
    if (count > 0) algebra::mirror_lower(context_, h);
  }

  void extend_hessian() {
    const std::size_t old = hessian_.rows, size = columns_.size();
    Matrix<double> larger{Buffer<double>(checked_product(size, size), 0), size, size};
    for (std::size_t a = 0; a < old; ++a) std::copy_n(hessian_.view().row(a), old, larger.view().row(a));
    hessian_ = std::move(larger);
    WeightedRows curved;
    for (std::size_t i = 0; i < n_; ++i) {
      if (curvatures_[i] > 0) curved.add(i, curvatures_[i]);
    }
    if (size > old) add_outer_products(curved, 1, old);
  }

  void mend_hessian() {
    Buffer<double> now(n_);
    double total = 0;
    context_.for_each(n_, [&](std::size_t i) { total += now[i] = at(i).curvature; });
    const double negligible = 1e-3 * total / static_cast<double>(n_);
    WeightedRows raised, lowered;
    for (std::size_t i = 0; i < n_; ++i) {
      const double wanted = now[i] < negligible ? 0 : now[i], change = wanted - curvatures_[i];
      if (std::abs(change) <= 0.2 * wanted) continue;
      (change > 0 ? raised : lowered).add(i, std::abs(change));
      curvatures_[i] = wanted;
    }
    add_outer_products(raised, 1, 0);
    add_outer_products(lowered, -1, 0);
  }

  // Backtracks from the whole step, which alone gives exact zeros. False if no step helps.
  bool move_toward(const std::vector<double>& goal, const std::vector<double>& gradient) {
    const std::size_t size = goal.size();
    std::vector<double> step = goal, trial = goal;
    add_scaled(-1.0, weights_.data(), step.data(), size);
    const Buffer<double> change = combine(step);
    const double before = objective();
    const double promise = dot(gradient.data(), step.data(), size) + penalty(goal) - penalty(weights_);
    for (int halvings = 0; halvings < 50; ++halvings) {
      const double share = std::ldexp(1, -halvings);
      for (std::size_t j = 0; j < size && halvings > 0; ++j) trial[j] = weights_[j] + share * step[j];
      if (!(mean_loss(change, share) + penalty(trial) <= before * (1 + 1e-13) + 0.01 * share * promise))
        continue;
      add_scaled(share, change.data(), fitted_.data(), n_);
      weights_ = trial;
      return true;
    }
    return false;
  }

  Context& context_;
  const Source<double>& source_;
  const LassoProblem& problem_;
  const std::size_t n_;
  Buffer<double> fitted_;
  Buffer<double> curvatures_;  // each row's weight in the Hessian as it stands
  Matrix<double> hessian_;
  // The working set, led by the intercept.
  std::vector<Buffer<double>> columns_, spare_;
  std::vector<std::uint32_t> ids_;
  std::vector<double> weights_, penalties_;
};

}  // namespace

LassoResult select_by_lasso(Context& context, const Source<double>& source, const LassoProblem& problem) {
  Lasso lasso(context, source, problem);
  LassoResult result;
  std::size_t next = problem.weights.size();
  context.expect(static_cast<double>(source.features - next));
  do {
    const std::size_t count = std::min(problem.per_round, source.features - next);
    if (lasso.features() + count > problem.max_columns) break;
    lasso.append(next, count);
    result.converged = lasso.minimize();
    lasso.drop_zeros();
    result.objectives.push_back(lasso.objective());
    result.counts.push_back(static_cast<std::uint32_t>(lasso.features()));
    context.advance(static_cast<double>(count));
    next += count;
  } while (next < source.features);
  lasso.write_to(result);
  return result;
}

}  // namespace orthant::training
