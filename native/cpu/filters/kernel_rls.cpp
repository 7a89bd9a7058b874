#include "cpu/filters/covariance.h"
#include "cpu/filters/dictionary.h"

namespace orthant::filters {
namespace {

// KRLS and its extended forms, as a Kalman filter on the weights w = U a, where U'U is the centers' kernel
// matrix. In these coordinates nothing is inverted, and an eviction is a rotation.
class KernelRls final : public DictionaryEngine {
 public:
  explicit KernelRls(Memory& memory)
      : DictionaryEngine(memory, true),
        weights_(memory.state.block(outputs_, capacity_)),
        inverse_diagonal_(memory.state.row(capacity_)),
        covariance_(memory, capacity_),
        coefficients_(memory.scratch.block(outputs_, capacity_)),
        work_(memory.scratch.vector(capacity_)) {}

  void predict(const double* x, double* out) override {
    kernel_.evaluate(centers_, size_, x);
    if (!is_frozen_) whiten();
    for (std::size_t o = 0; o < outputs_; ++o) {
      out[o] =
          is_frozen_ ? dot(kernel_.values[0], coefficients_[o], size_) : dot(whitened_, weights_[o], size_);
    }
  }

  void freeze() override {
    solve();
    is_frozen_ = true;
  }

  void learn(const double* x, const double*, const double* errors) override {
    const double own = kernel_.own(x);
    require_moderate(own);
    const bool is_new = admits(own, errors);
    if (is_new) add_center(x, own);
    if (is_new || !header_.flag(kDiscard)) {
      covariance_.correct(size_, whitened_, errors, weights_, header_[kPriorVariance]);
    } else {
      header_[kSkipped] += 1;
    }
    if (is_over_budget() && size_ > 0) evict_least_useful();
    track_presence([this](std::size_t j) {
      evict(j);
      header_[kSinceRefresh] = 0;
    });
    advance();
  }

  void perform(Operation operation, const double* x, const double*, std::span<double> out) override {
    if (operation == Operation::kAdvance) return advance();
    if (operation == Operation::kSolve) return solve();
    if (operation != Operation::kVariance) refuse();
    kernel_.evaluate(centers_, size_, x);
    whiten();
    *room_for(out, 1) = covariance_.quadratic(size_, whitened_) +
                        header_[kPriorVariance] * std::max(0.0, residual(kernel_.own(x)));
  }

 private:
  void solve() {
    for (std::size_t o = 0; o < outputs_; ++o) {
      std::copy_n(weights_[o], size_, coefficients_[o]);
      solve_backward(factor_, size_, coefficients_[o]);
    }
  }

  void add_center(const double* x, double own) {
    const std::size_t j = size_;
    const double outside = residual(own), pivot = admit(x, own);
    if (header_[kSinceRefresh] > 0) {
      std::copy_n(whitened_, j, work_);
      solve_backward(factor_, j, work_);
      work_[j] = 1;
      inverse_diagonal_[0][j] = 0;
      const double weight = 1 / (pivot * pivot);
      for (std::size_t i = 0; i <= j; ++i) inverse_diagonal_[0][i] += weight * work_[i] * work_[i];
    }
    whitened_[j] = outside / pivot;
    fill_column(weights_, j, 0);
    covariance_.append(j, header_[kPriorVariance]);
  }

  // work = U'^-1 e_j
  void solve_unit(std::size_t j) {
    std::fill_n(work_, size_, 0);
    work_[j] = 1;
    solve_forward(factor_, size_, work_, j);
  }

  // Evicts the center whose loss, weighed by its presence, changes the function least. That takes the
  // diagonal of the inverse kernel matrix, which is kept up step by step and now and then computed afresh.
  void evict_least_useful() {
    double* diagonal = inverse_diagonal_[0];
    for (std::size_t j = 0; j < size_ && header_[kSinceRefresh] == 0; ++j) {
      solve_unit(j);
      diagonal[j] = dot(work_ + j, work_ + j, size_ - j);
      check();
    }
    header_[kSinceRefresh] = std::fmod(header_[kSinceRefresh] + 1, header_[kBudget]);
    solve();
    std::fill_n(work_, size_, 0);
    for (std::size_t o = 0; o < outputs_; ++o) {
      for (std::size_t j = 0; j < size_; ++j) work_[j] += coefficients_[o][j] * coefficients_[o][j];
    }
    for (std::size_t j = 0; j < size_; ++j) work_[j] *= presence_[0][j] / diagonal[j];
    const std::size_t least = least_of(work_, size_);

    solve_unit(least);
    solve_backward(factor_, size_, work_);
    const double weight = 1 / work_[least];
    for (std::size_t j = 0; j < size_; ++j) {
      // No entry is truly below 1 / k(c, c), though cancellation can take it there.
      diagonal[j] = std::max(diagonal[j] - weight * work_[j] * work_[j], 0.5 / norms_[0][j]);
    }
    close_gap(inverse_diagonal_, least);
    evict(least);
  }

  void evict(std::size_t j) {
    remove(j, weights_);
    covariance_.rotate(size_ + 1, j, rotations_);
  }

  void advance() {
    const double alpha = header_[kAlpha], forgetting = header_[kForgetting];
    const double factor = alpha * alpha / forgetting, shift = header_[kProcessNoise] / forgetting;
    if (alpha == 1 && factor == 1 && shift == 0 && header_[kPriorVariance] <= header_[kMaxVariance]) return;
    for (std::size_t o = 0; o < outputs_; ++o) scale(alpha, weights_[o], size_);
    covariance_.inflate(size_, factor, shift);
    header_[kPriorVariance] = std::min(header_[kMaxVariance], factor * header_[kPriorVariance] + shift);
    covariance_.cap(size_);
  }

  Block weights_;
  Block inverse_diagonal_;
  Covariance covariance_;
  Block coefficients_;
  double* work_;
  bool is_frozen_ = false;
};

}  // namespace

void with_kernel_rls(Memory& memory, const Use& use) {
  KernelRls engine(memory);
  use(engine);
}

}  // namespace orthant::filters
