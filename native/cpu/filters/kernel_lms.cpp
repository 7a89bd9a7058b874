// The kernel LMS family, with one kernel, several, or a complex or quaternion one.
#include "cpu/filters/dictionary.h"

namespace orthant::filters {
namespace {

class KernelLms final : public DictionaryEngine {
 public:
  explicit KernelLms(Memory& memory)
      : DictionaryEngine(memory, memory.header[kAld] >= 0),
        memory_(header_.count(kMemory)),
        weights_(
            memory.state.block(outputs_ * (kernel_.is_hypercomplex() ? 1 : kernel_.channels), capacity_)),
        recent_inputs_(memory.state.block(memory.inputs, memory_)),
        recent_targets_(memory.state.block(outputs_, memory_)),
        recent_values_(memory.state.block(memory_, capacity_)),
        gram_(memory.scratch.block(memory_ + 1, memory_)) {
    require(!kernel_.is_hypercomplex() || outputs_ % kernel_.channels == 0,
            "The outputs are not whole complex numbers or quaternions.");
  }

  void predict(const double* x, double* out) override {
    kernel_.evaluate(centers_, size_, x);
    std::fill_n(out, outputs_, 0);
    each_link([&](std::size_t o, std::size_t c, double sign, const double* weights) {
      out[o] += header_[kGain] * sign * dot(weights, kernel_.values[c], size_);
    });
  }

  void learn(const double* x, const double* y, const double* errors) override {
    const double own = kernel_.own(x);
    require_moderate(own);
    const auto rule = static_cast<Rule>(header_.count(kRule, kAffine));
    const double radius = header_[kRadius];
    const std::size_t nearest = radius >= 0 && size_ > 0 ? least_of(kernel_.distances, size_) : size_;
    const bool merges = nearest < size_ && kernel_.distances[nearest] <= radius * radius;
    if (is_factored_) whiten();
    // The place of the new center, or `size_` if there is none.
    const std::size_t newest = !merges && admits(own, errors) ? add_center(x, own) : size_;

    if (rule == kAppend) {
      append_step(merges ? nearest : newest, own, errors);
    } else if (rule == kAffine) {
      affine_step(x, y);
    } else if (rule == kThesis) {
      thesis_step(newest, y, errors);
    } else {
      gradient_step(rule == kNormalized, errors);
    }
    track_presence([this](std::size_t j) { evict(j); });
  }

  void perform(Operation operation, const double* x, const double*, std::span<double> out) override {
    if (operation == Operation::kAdvance) return leak();
    kernel_.evaluate(centers_, size_, x);
    if (operation == Operation::kBasis) {
      double* to = room_for(out, kernel_.channels * size_);
      for (std::size_t c = 0; c < kernel_.channels; ++c)
        std::copy_n(kernel_.values[c], size_, to + c * size_);
    } else if (operation == Operation::kShares) {
      double* to = room_for(out, kernel_.channels * outputs_);
      each_link([&](std::size_t o, std::size_t c, double sign, const double* weights) {
        to[c * outputs_ + o] = header_[kGain] * sign * dot(weights, kernel_.values[c], size_);
      });
    } else {
      refuse();
    }
  }

 private:
  // In the order of RULES in fields.ts.
  enum Rule : std::uint8_t { kAppend, kNormalized, kGradient, kThesis, kAffine };

  // Output o is the sum over channels c of sign * weights . values[c]. Several real kernels each have
  // weights of their own; the parts of one complex or quaternion kernel meet them as in a product.
  template <class Visit>
  void each_link(const Visit& visit) const {
    for (std::size_t o = 0; o < outputs_; ++o) {
      for (std::size_t c = 0; c < kernel_.channels; ++c) {
        if (kernel_.is_hypercomplex()) {
          visit(o, c, kUnitSigns[(o ^ c) % kernel_.channels][c], weights_[o ^ c]);
        } else {
          visit(o, c, 1.0, weights_[c * outputs_ + o]);
        }
      }
    }
  }

  std::size_t add_center(const double* x, double own) {
    fill_column(weights_, size_, 0);
    if (memory_ > 0) set_column(recent_values_, size_, kernel_.evaluate_aside(recent_inputs_, memory_, x));
    admit(x, own);
    if (!is_over_budget() || size_ < 2) return size_ - 1;
    const std::size_t least = least_of(presence_[0], size_ - 1);
    evict(least);
    return is_factored_ ? size_ - 1 : least;
  }

  void evict(std::size_t j) {
    close_gap(weights_, j);
    close_gap(recent_values_, j);
    remove(j, {});
  }

  void leak() {
    for (std::size_t i = 0; i < weights_.rows; ++i)
      scale(1 - header_[kStepSize] * header_[kLeak], weights_[i], size_);
  }

  // KLMS: the whole step goes to center j, if there is one.
  void append_step(std::size_t j, double own, const double* errors) {
    leak();
    if (j == size_) {
      header_[kSkipped] += 1;
      return;
    }
    for (std::size_t o = 0; o < outputs_; ++o) weights_[o][j] += header_[kStepSize] * errors[o] / own;
  }

  void gradient_step(bool normalizes, const double* errors) {
    double energy = header_[kEpsilon];
    for (std::size_t c = 0; c < kernel_.channels; ++c)
      energy += dot(kernel_.values[c], kernel_.values[c], size_);
    if (!(energy > 0)) return;
    const double step = header_[kStepSize] / (normalizes ? energy : 1);
    each_link([&](std::size_t o, std::size_t c, double sign, double* weights) {
      add_scaled(step * sign * errors[o], kernel_.values[c], weights, size_);
    });
  }

  // Algorithm 1 of Tobar (2014) as printed, in which each weight is normalized by itself.
  void thesis_step(std::size_t newest, const double* y, const double* errors) {
    const double step = header_[kStepSize], epsilon = header_[kEpsilon];
    each_link([&](std::size_t o, std::size_t c, double, double* weights) {
      if (newest < size_) {
        weights[newest] = step * y[o];
        return;
      }
      const double* values = kernel_.values[c];
      for (std::size_t j = 0; j < size_; ++j)
        weights[j] += step * errors[o] * values[j] / (epsilon + values[j] * values[j]);
    });
  }

  // a += step H'(epsilon I + H H')^-1 (y - H a), over the last samples, which are kept in a ring.
  void affine_step(const double* x, const double* y) {
    require(memory_ > 0, "Affine projection needs a memory.");
    const std::size_t seen = header_.count(kSamples, std::size_t{1} << 53);
    const std::size_t slot = seen % memory_, count = std::min(seen + 1, memory_);
    set_column(recent_inputs_, slot, x);
    set_column(recent_targets_, slot, y);
    std::copy_n(kernel_.values[0], size_, recent_values_[slot]);
    double* work = gram_[memory_];
    for (std::size_t i = 0; i < count; ++i) {
      for (std::size_t k = 0; k <= i; ++k) work[k] = dot(recent_values_[i], recent_values_[k], size_);
      solve_forward(gram_, i, work);
      append_column(gram_, i, work,
                    std::sqrt(std::max(0.0, work[i] - dot(work, work, i)) + header_[kEpsilon]));
    }
    for (std::size_t o = 0; o < outputs_; ++o) {
      for (std::size_t i = 0; i < count; ++i)
        work[i] = recent_targets_[o][i] - dot(recent_values_[i], weights_[o], size_);
      solve_forward(gram_, count, work);
      solve_backward(gram_, count, work);
      for (std::size_t i = 0; i < count; ++i)
        add_scaled(header_[kStepSize] * work[i], recent_values_[i], weights_[o], size_);
    }
  }

  std::size_t memory_;
  Block weights_;
  Block recent_inputs_;
  Block recent_targets_;
  Block recent_values_;
  Block gram_;
};

}  // namespace

void with_kernel_lms(Memory& memory, const Use& use) {
  KernelLms engine(memory);
  use(engine);
}

}  // namespace orthant::filters
