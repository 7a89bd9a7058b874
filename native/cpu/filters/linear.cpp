// The filters that are linear in fixed features.
#include "cpu/filters/covariance.h"
#include "cpu/filters/engine.h"
#include "cpu/filters/features.h"
#include "cpu/filters/vectors.h"

namespace orthant::filters {
namespace {

// out = A x
void multiply(Block matrix, std::size_t columns, const double* x, double* out) {
  for (std::size_t i = 0; i < matrix.rows; ++i) out[i] = dot(matrix[i], x, columns);
}

class LinearEngine : public Engine {
 public:
  void predict(const double* x, double* out) override {
    energy_ = features_.evaluate(x);
    multiply(weights_, width_, features_.values, out);
  }

  void perform(Operation operation, const double* x, const double*, std::span<double> out) override {
    if (operation == Operation::kAdvance) return advance();
    features_.evaluate(x);
    if (operation == Operation::kBasis) {
      std::copy_n(features_.values, width_, room_for(out, width_));
    } else if (operation == Operation::kVariance) {
      *room_for(out, 1) = variance();
    } else {
      refuse();
    }
  }

 protected:
  explicit LinearEngine(Memory& memory)
      : header_(memory.header),
        width_(memory.width),
        features_(memory),
        weights_(memory.state.block(memory.outputs, width_)) {}

  virtual void advance() = 0;
  virtual double variance() const { refuse(); }

  void accept_features() {
    require_moderate(energy_);
    header_.average(header_[kFeatureEnergy], energy_);
  }

  // w <- A w
  void move_weights(Block transition, double* work) {
    for (std::size_t o = 0; o < weights_.rows; ++o) {
      multiply(transition, width_, weights_[o], work);
      std::copy_n(work, width_, weights_[o]);
    }
  }

  Header header_;
  std::size_t width_;
  Features features_;
  Block weights_;
  double energy_ = 0;
};

class LinearLms final : public LinearEngine {
 public:
  explicit LinearLms(Memory& memory) : LinearEngine(memory) {}

  void learn(const double*, const double*, const double* errors) override {
    accept_features();
    advance();
    const double norm = header_.flag(kRule) ? header_[kEpsilon] + energy_ + header_[kIntercept] : 1;
    for (std::size_t o = 0; o < weights_.rows && norm > 0; ++o) {
      add_scaled(header_[kStepSize] * errors[o] / norm, features_.values, weights_[o], width_);
    }
  }

 private:
  void advance() override {
    for (std::size_t o = 0; o < weights_.rows; ++o)
      scale(1 - header_[kStepSize] * header_[kLeak], weights_[o], width_);
  }
};

class LinearRls final : public LinearEngine {
 public:
  explicit LinearRls(Memory& memory)
      : LinearEngine(memory),
        covariance_(memory, width_),
        transition_(memory.state.block(memory.header.flag(kHasTransition) ? width_ : 0, width_)),
        work_(memory.scratch.block(2 * transition_.rows, width_)) {}

  void learn(const double*, const double*, const double* errors) override {
    accept_features();
    covariance_.correct(width_, features_.values, errors, weights_, header_[kPriorVariance]);
    advance();
  }

 private:
  double variance() const override { return covariance_.quadratic(width_, features_.values); }

  void advance() override {
    const double alpha = header_[kAlpha], forgetting = header_[kForgetting];
    if (transition_.rows > 0) {
      move_weights(transition_, work_[0]);
      covariance_.transform(width_, transition_, work_);
    }
    for (std::size_t o = 0; o < weights_.rows; ++o) scale(alpha, weights_[o], width_);
    covariance_.inflate(width_, alpha * alpha / forgetting, header_[kProcessNoise] / forgetting);
    covariance_.cap(width_);
  }

  Covariance covariance_;
  Block transition_;
  Block work_;
};

// Algorithm 5 of Liu et al. (2009), with its signs mended. The features are the kernel values at the
// centers C, the transition is C B E', and the covariance is rho I + C S C'.
class FiniteRank final : public LinearEngine {
 public:
  explicit FiniteRank(Memory& memory)
      : LinearEngine(memory),
        sources_(memory.capacity),
        covariance_(memory, width_),
        kernel_(memory, sources_),
        source_centers_(memory.state.block(memory.inputs, sources_)),
        mixing_(memory.state.block(width_, sources_)),
        transition_(memory.state.block(width_, width_)),
        spread_(memory.state.block(width_, width_)),
        work_(memory.scratch.block(2 * width_, width_)),
        gains_(memory.scratch.block(2, width_)) {}

  void learn(const double* x, const double*, const double* errors) override {
    const double rho = header_[kPriorVariance], own = kernel_.own(x);
    require_moderate(own);
    double *inner = gains_[0], *gain = gains_[1];
    covariance_.multiply(width_, features_.values, inner);
    const double r = 1 + rho * own + dot(features_.values, inner, width_);
    // The covariance has no cap, so an unstable transition ends here.
    require_moderate(r > 0 ? r : INFINITY);
    accept_features();
    kernel_.evaluate(source_centers_, sources_, x);
    multiply(transition_, width_, inner, gain);
    multiply(mixing_, sources_, kernel_.values[0], inner);
    add_scaled(rho, inner, gain, width_);
    propagate();
    for (std::size_t o = 0; o < weights_.rows; ++o) add_scaled(errors[o] / r, gain, weights_[o], width_);
    scale(1 / std::sqrt(r), gain, width_);
    covariance_.subtract(width_, gain);
    covariance_.note_noise(errors, r);
    forget();
  }

 private:
  void advance() override {
    propagate();
    forget();
  }

  // a <- F a and S <- rho B G B' + F S F'
  void propagate() {
    move_weights(transition_, work_.data);
    covariance_.transform(width_, transition_, work_);
    covariance_.add(width_, header_[kPriorVariance], spread_);
  }

  void forget() {
    covariance_.inflate(width_, 1 / header_[kForgetting], 0);
    header_[kPriorVariance] = header_[kProcessNoise] / header_[kForgetting];
  }

  std::size_t sources_;
  Covariance covariance_;
  KernelRows kernel_;
  Block source_centers_;
  Block mixing_;
  Block transition_;
  Block spread_;
  Block work_;
  Block gains_;
};

}  // namespace

void with_linear_lms(Memory& memory, const Use& use) {
  LinearLms engine(memory);
  use(engine);
}

void with_linear_rls(Memory& memory, const Use& use) {
  LinearRls engine(memory);
  use(engine);
}

void with_finite_rank(Memory& memory, const Use& use) {
  FiniteRank engine(memory);
  use(engine);
}

}  // namespace orthant::filters
