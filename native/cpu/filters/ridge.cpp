// Exact ridge regression on rows that come and go (Chen et al. 2018), by Cholesky factors: the paper's
// recursions on the inverse diverge in a long stream.
#include "cpu/algebra/algebra.h"
#include "cpu/filters/engine.h"
#include "cpu/filters/features.h"
#include "cpu/filters/triangle.h"
#include "cpu/filters/vectors.h"

namespace orthant::filters {
namespace {

// Keeps the rows, each in a column, in the order of their ids. The budget is a window on them.
class RidgeEngine : public Engine {
 public:
  void learn(const double* x, const double* y, const double*) override { add(x, y, true); }

  void perform(Operation operation, const double* x, const double* y, std::span<double> out) override {
    switch (operation) {
      case Operation::kVet:
        for (std::size_t o = 0; o < targets_.rows; ++o) require_moderate(y[o]);
        return vet(x);
      case Operation::kAdd:
      case Operation::kStore:
        for (std::size_t o = 0; o < targets_.rows; ++o) require_moderate(y[o]);
        evaluate(x);
        return add(x, y, operation == Operation::kAdd);
      case Operation::kRemove:
      case Operation::kForget:
        return remove(place_of(x[0]), operation == Operation::kRemove);
      case Operation::kRefit:
        *is_solved_ = 0;
        return refit();
      case Operation::kSolve:
        return ensure_solved();
      case Operation::kVariance:
        evaluate(x);
        *room_for(out, 1) = variance(x);
        return;
      case Operation::kLeaveOneOut:
        ensure_solved();
        return leave_one_out(place_of(x[0]), room_for(out, targets_.rows));
      case Operation::kAdvance:
        return;
      default:
        refuse();
    }
  }

 protected:
  explicit RidgeEngine(Memory& memory)
      : header_(memory.header),
        capacity_(memory.capacity),
        stored_(header_.count(kStored, capacity_)),
        size_(header_.count(kSize, stored_)),
        centers_(memory.state.block(memory.inputs, capacity_)),
        targets_(memory.state.block(memory.outputs, capacity_)),
        ids_(memory.state.row(capacity_)),
        present_(memory.state.row(capacity_)),
        is_solved_(memory.scratch.vector(1)),
        point_(memory.scratch.vector(memory.inputs)),
        target_(memory.scratch.vector(memory.outputs + 1)) {}

  // Computes the kernel values or features of x, which the next two use.
  virtual void evaluate(const double* x) = 0;
  virtual double variance(const double* x) = 0;
  // Throws if take_in would.
  virtual void vet(const double* x) = 0;
  // Checks the row, makes room for it, and perhaps takes it into the factor.
  virtual void take_in(const double* x, const double* y, bool factors) = 0;
  // Follows the removal of the row in column j from the count.
  virtual void take_out(std::size_t j, bool factors) = 0;
  virtual void refit() = 0;
  virtual void solve() = 0;
  virtual void leave_one_out(std::size_t j, double* out) = 0;

  void ensure_solved() {
    if (*is_solved_ == 0) solve();
    *is_solved_ = 1;
  }

  void set_stored(std::size_t stored) { header_[kStored] = static_cast<double>(stored_ = stored); }

  Header header_;
  std::size_t capacity_;
  std::size_t stored_;
  std::size_t size_;
  Block centers_;
  Block targets_;
  Block ids_;
  Block present_;
  double* is_solved_;
  double* point_;
  double* target_;

 private:
  std::size_t place_of(double id) const {
    const std::size_t j = std::lower_bound(ids_[0], ids_[0] + stored_, id) - ids_[0];
    require(j < stored_ && ids_[0][j] == id && present_[0][j] != 0, "No row has that id.");
    return j;
  }

  void add(const double* x, const double* y, bool factors) {
    take_in(x, y, factors);
    const std::size_t j = index_below(static_cast<double>(stored_), capacity_);
    set_column(centers_, j, x);
    set_column(targets_, j, y);
    ids_[0][j] = header_[kAdmitted]++;
    present_[0][j] = 1;
    set_stored(j + 1);
    header_[kSize] = static_cast<double>(++size_);
    *is_solved_ = 0;
    if (static_cast<double>(size_) <= header_[kBudget]) return;
    std::size_t oldest = header_.count(kFirst, j);
    while (oldest < j && present_[0][oldest] == 0) ++oldest;
    header_[kFirst] = static_cast<double>(oldest);
    remove(oldest, factors);
  }

  void remove(std::size_t j, bool factors) {
    require(size_ > 0, "There is no row to remove.");
    header_[kSize] = static_cast<double>(--size_);
    header_[kEvicted] += 1;
    *is_solved_ = 0;
    take_out(j, factors);
  }
};

// The empirical space: U'U = K + regularization I. The last right-hand side is all ones, for the intercept.
class KernelRidge final : public RidgeEngine {
 public:
  explicit KernelRidge(Memory& memory)
      : RidgeEngine(memory),
        outputs_(memory.outputs),
        kernel_(memory, capacity_),
        factor_(memory.state.block(capacity_, capacity_)),
        sides_(memory.state.block(outputs_ + 1, capacity_)),
        coefficients_(memory.scratch.block(outputs_, capacity_)),
        intercepts_(memory.scratch.vector(outputs_)),
        work_(memory.scratch.block(2, capacity_)) {
    require(size_ == stored_, "The filter's state is damaged.");
  }

  bool is_full() const override { return stored_ == capacity_; }

  void predict(const double* x, double* out) override {
    ensure_solved();
    evaluate(x);
    for (std::size_t o = 0; o < outputs_; ++o)
      out[o] = intercepts_[o] + dot(kernel_.values[0], coefficients_[o], size_);
  }

 private:
  void evaluate(const double* x) override { kernel_.evaluate(centers_, size_, x); }

  void vet(const double* x) override { require_moderate(kernel_.own(x)); }

  // Leaves U'^-1 h in place of the kernel values h.
  double residual(double own) {
    double* z = kernel_.values[0];
    solve_forward(factor_, size_, z);
    return std::max(0.0, own - dot(z, z, size_));
  }

  double variance(const double* x) override { return residual(kernel_.own(x)) / header_[kRegularization]; }

  void take_in(const double* x, const double* y, bool factors) override {
    const double own = kernel_.own(x);
    require_moderate(own);
    if (!factors) return;
    const double pivot = std::sqrt(residual(own) + header_[kRegularization]);
    append_column(factor_, size_, kernel_.values[0], pivot);
    for (std::size_t o = 0; o <= outputs_; ++o) {
      sides_[o][size_] = ((o < outputs_ ? y[o] : 1) - dot(kernel_.values[0], sides_[o], size_)) / pivot;
    }
  }

  void take_out(std::size_t j, bool factors) override {
    if (factors) delete_column(factor_, stored_, j, sides_, work_);
    for (const Block block : {centers_, targets_, ids_}) erase_column(block, j, stored_);
    set_stored(size_);
  }

  // From the lower triangle of a matrix to its upper factor.
  void factorize() {
    Context alone(1);
    Context& team = context != nullptr ? *context : alone;
    const orthant::Block<double> matrix(factor_.data, size_, size_, factor_.stride);
    if (!algebra::cholesky(team, matrix, 1)) {
      throw Error("ERR_NUMERICAL", "The kernel matrix is singular to rounding; raise the regularization.");
    }
    algebra::mirror_lower(team, matrix);
    for (std::size_t j = 0; j < size_; ++j) std::fill_n(factor_[j], j, 0);
  }

  void refit() override {
    for (std::size_t j = 0; j < size_; ++j) {
      get_column(centers_, j, point_);
      kernel_.evaluate(centers_, j + 1, point_);
      std::copy_n(kernel_.values[0], j + 1, factor_[j]);
      factor_[j][j] += header_[kRegularization];
      check();
    }
    factorize();
    for (std::size_t o = 0; o <= outputs_; ++o) {
      for (std::size_t j = 0; j < size_; ++j) sides_[o][j] = o < outputs_ ? targets_[o][j] : 1;
      solve_forward(factor_, size_, sides_[o]);
      check();
    }
  }

  // The part of v that the intercept cannot explain, in place. Returns the intercept.
  double remove_intercept(double* v) const {
    if (!header_.flag(kIntercept) || size_ == 0) return 0;
    const double* ones = sides_[outputs_];
    const double intercept = dot(ones, v, size_) / dot(ones, ones, size_);
    add_scaled(-intercept, ones, v, size_);
    return intercept;
  }

  void solve() override {
    for (std::size_t o = 0; o < outputs_; ++o) {
      std::copy_n(sides_[o], size_, coefficients_[o]);
      intercepts_[o] = remove_intercept(coefficients_[o]);
      solve_backward(factor_, size_, coefficients_[o]);
    }
  }

  void leave_one_out(std::size_t j, double* out) override {
    double* unit = work_[0];
    std::fill_n(unit, size_, 0);
    unit[j] = 1;
    solve_forward(factor_, size_, unit, j);
    remove_intercept(unit);
    for (std::size_t o = 0; o < outputs_; ++o) out[o] = coefficients_[o][j] / dot(unit, unit, size_);
  }

  std::size_t outputs_;
  KernelRows kernel_;
  Block factor_;
  Block sides_;
  Block coefficients_;
  double* intercepts_;
  Block work_;
};

// The intrinsic space: U'U = Z'Z + the penalty or the prior's precision. A removed row leaves a gap
// until the rows are next packed, so no step's cost depends on how many there are.
class FeatureRidge final : public RidgeEngine {
 public:
  explicit FeatureRidge(Memory& memory)
      : RidgeEngine(memory),
        width_(memory.width),
        features_(memory),
        factor_(memory.state.block(width_, width_)),
        sides_(memory.state.block(memory.outputs, width_)),
        prior_(memory.state.block(header_.flag(kHasPrior) ? width_ + memory.outputs : 0, width_)),
        coefficients_(memory.scratch.block(memory.outputs, width_)),
        batch_(memory.scratch.block(kRowsAtOnce, width_ + memory.outputs)) {}

  bool is_full() const override { return stored_ == capacity_ && 2 * size_ >= capacity_; }

  void predict(const double* x, double* out) override {
    ensure_solved();
    evaluate(x);
    for (std::size_t o = 0; o < sides_.rows; ++o) out[o] = dot(features_.values, coefficients_[o], width_);
  }

 private:
  void evaluate(const double* x) override { energy_ = features_.evaluate(x); }

  void vet(const double* x) override { require_moderate(features_.evaluate(x)); }

  double variance(const double*) override {
    solve_forward(factor_, width_, features_.values);
    return dot(features_.values, features_.values, width_);
  }

  void take_in(const double*, const double* y, bool factors) override {
    require_moderate(energy_);
    if (stored_ == capacity_) pack();
    std::copy_n(y, sides_.rows, target_);
    if (factors) add_row(factor_, width_, sides_, features_.values, target_);
  }

  void pack() {
    std::size_t kept = 0;
    for (std::size_t j = 0; j < stored_; ++j) {
      if (present_[0][j] == 0) continue;
      for (const Block block : {centers_, targets_, ids_, present_}) {
        for (std::size_t i = 0; i < block.rows; ++i) block[i][kept] = block[i][j];
      }
      ++kept;
    }
    header_[kFirst] = 0;
    set_stored(kept);
  }

  void recall(std::size_t j) {
    get_column(centers_, j, point_);
    get_column(targets_, j, target_);
    evaluate(point_);
  }

  // A downdate loses digits, and an outlier's loses many. Then, and now and then, it starts afresh.
  void take_out(std::size_t j, bool factors) override {
    recall(j);
    present_[0][j] = 0;
    fill_column(centers_, j, 0);
    fill_column(targets_, j, 0);
    if (!factors) return;
    const double lost = dot(target_, target_, sides_.rows);
    if (++header_[kSinceRefresh] > 8 * static_cast<double>(size_) ||
        !subtract_row(factor_, width_, sides_, features_.values, target_)) {
      return refit();
    }
    double left = 0;
    for (std::size_t o = 0; o < sides_.rows; ++o) left += dot(sides_[o], sides_[o], width_);
    if (lost > 1e6 * left) refit();
  }

  void start_from_prior() {
    for (std::size_t i = 0; i < width_ + sides_.rows; ++i) {
      double* row = i < width_ ? factor_[i] : sides_[i - width_];
      prior_.rows > 0 ? std::copy_n(prior_[i], width_, row) : std::fill_n(row, width_, 0);
    }
    for (std::size_t i = 0; prior_.rows == 0 && i + header_.count(kIntercept) < width_; ++i) {
      factor_[i][i] = std::sqrt(header_[kRegularization]);
    }
  }

  void refit() override {
    header_[kSinceRefresh] = 0;
    start_from_prior();
    for (std::size_t j = 0; j < stored_;) {
      std::fill_n(batch_.data, batch_.rows * batch_.stride, 0);
      for (std::size_t k = 0; k < kRowsAtOnce && j < stored_; ++j) {
        if (present_[0][j] == 0) continue;
        recall(j);
        std::copy_n(features_.values, width_, batch_[k]);
        std::copy_n(target_, sides_.rows, batch_[k++] + width_);
      }
      add_rows(factor_, width_, sides_, batch_);
      check();
    }
  }

  void solve() override {
    for (std::size_t o = 0; o < sides_.rows; ++o) {
      std::copy_n(sides_[o], width_, coefficients_[o]);
      solve_backward(factor_, width_, coefficients_[o]);
    }
  }

  void leave_one_out(std::size_t j, double* out) override {
    recall(j);
    for (std::size_t o = 0; o < sides_.rows; ++o)
      out[o] = target_[o] - dot(features_.values, coefficients_[o], width_);
    scale(1 / (1 - variance(point_)), out, sides_.rows);
  }

  std::size_t width_;
  Features features_;
  Block factor_;
  Block sides_;
  // The factor and then the right-hand sides of a filter with no rows.
  Block prior_;
  Block coefficients_;
  Block batch_;
  double energy_ = 0;
};

}  // namespace

void with_kernel_ridge(Memory& memory, const Use& use) {
  KernelRidge engine(memory);
  use(engine);
}

void with_feature_ridge(Memory& memory, const Use& use) {
  FeatureRidge engine(memory);
  use(engine);
}

}  // namespace orthant::filters
