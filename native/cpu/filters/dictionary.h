// What the filters that keep a dictionary of centers share.
#pragma once

#include "cpu/filters/engine.h"
#include "cpu/filters/kernel_rows.h"
#include "cpu/filters/triangle.h"
#include "cpu/filters/vectors.h"

namespace orthant::filters {

// Presence stops falling here, well clear of the subnormal numbers.
constexpr double kLeastPresence = 1e-30;

// The centers, the rules that admit and drop them, and perhaps the factor of their kernel matrix.
// There is room for one center beyond the budget, so a filter admits first and then evicts.
class DictionaryEngine : public Engine {
 public:
  bool is_full() const override { return size_ == capacity_; }

 protected:
  DictionaryEngine(Memory& memory, bool is_factored)
      : header_(memory.header),
        outputs_(memory.outputs),
        capacity_(memory.capacity),
        size_(header_.count(kSize, capacity_)),
        is_factored_(is_factored),
        kernel_(memory, std::max(capacity_, header_.count(kMemory))),
        centers_(memory.state.block(memory.inputs, capacity_)),
        presence_(memory.state.row(capacity_)),
        norms_(memory.state.row(capacity_)),
        factor_(memory.state.block(is_factored ? capacity_ : 0, capacity_)),
        whitened_(memory.scratch.vector(capacity_)),
        rotations_(memory.scratch.block(2, capacity_)) {}

  // z = U'^-1 h, for the kernel values h that were last evaluated.
  void whiten() {
    std::copy_n(kernel_.values[0], size_, whitened_);
    solve_forward(factor_, size_, whitened_);
  }

  // What is left of k(x, x) outside the span of the centers.
  double residual(double own) const { return own - dot(whitened_, whitened_, size_); }

  bool admits(double own, const double* errors) const {
    if (!(own > 0)) return false;
    if (size_ == 0) return true;
    if (dot(errors, errors, outputs_) < header_[kMinError] * header_[kMinError]) return false;
    const double apart = header_[kMinDistance];
    if (apart > 0 && kernel_.distances[least_of(kernel_.distances, size_)] < apart * apart) return false;
    if (header_[kCoherence] < 1 && is_coherent(own)) return false;
    if (!is_factored_) return true;
    return residual(own) > std::max(header_[kAld], own * std::max(10 * header_[kJitter], 1e-14));
  }

  // Returns the new pivot of the factor.
  double admit(const double* x, double own) {
    const double pivot = is_factored_ ? std::sqrt(residual(own) + own * header_[kJitter]) : 0;
    if (is_factored_) append_column(factor_, size_, whitened_, pivot);
    set_column(centers_, size_, x);
    presence_[0][size_] = 1;
    norms_[0][size_] = own;
    for (std::size_t c = 0; c < kernel_.channels; ++c) kernel_.values[c][size_] = kernel_.own_values[c][0];
    kernel_.distances[size_] = 0;
    header_[kSize] = static_cast<double>(++size_);
    header_[kAdmitted] += 1;
    return pivot;
  }

  // Only a factor needs the order kept. Without one, the last center fills the gap.
  void close_gap(Block block, std::size_t j) const {
    if (is_factored_) return erase_column(block, j, size_);
    for (std::size_t i = 0; i < block.rows; ++i) block[i][j] = block[i][size_ - 1];
  }

  void remove(std::size_t j, Block sides) {
    if (is_factored_) delete_column(factor_, size_, j, sides, rotations_);
    for (const Block block : {centers_, presence_, norms_, kernel_.values, Block{kernel_.distances, 1, 0}})
      close_gap(block, j);
    header_[kSize] = static_cast<double>(--size_);
    header_[kEvicted] += 1;
  }

  bool is_over_budget() const { return static_cast<double>(size_) > header_[kBudget]; }

  // Updates the presence of each center, and when it is due calls evict(j) on those that have faded.
  template <class Evict>
  void track_presence(const Evict& evict) {
    const Lanes rate = all(header_[kPresenceRate]), slope = all(-header_[kPresenceScale] / 2);
    const bool is_known = header_[kPresenceScale] == 1 && kernel_.is_ruler();
    double* presence = presence_[0];
    for (std::size_t j = 0; j < size_; j += kLanes) {
      const Lanes now =
          is_known ? load(kernel_.values[0] + j) : Math::exp(load(kernel_.distances + j) * slope);
      const Lanes old = load(presence + j),
                  next = hn::Max(hn::MulAdd(rate, now - old, old), all(kLeastPresence));
      store(hn::IfThenElseZero(hn::FirstN(Tag(), std::min(kLanes, size_ - j)), next), presence + j);
    }
    if (header_[kPresenceThreshold] == 0 || std::fmod(header_[kSamples] + 1, header_[kPresenceEvery]) != 0)
      return;
    for (std::size_t j = size_; j-- > 0;) {
      if (presence[j] < header_[kPresenceThreshold]) evict(j);
    }
  }

  Header header_;
  std::size_t outputs_;
  std::size_t capacity_;
  std::size_t size_;
  bool is_factored_;
  KernelRows kernel_;
  Block centers_;
  Block presence_;
  Block norms_;
  Block factor_;
  double* whitened_;
  Block rotations_;

 private:
  bool is_coherent(double own) const {
    const double limit = header_[kCoherence] * header_[kCoherence] * own;
    const std::size_t parts = kernel_.is_hypercomplex() ? kernel_.channels : 1;
    double* excess = rotations_[0];
    for (std::size_t j = 0; j < size_; ++j) excess[j] = -limit * norms_[0][j];
    for (std::size_t c = 0; c < parts; ++c) {
      for (std::size_t j = 0; j < size_; ++j) excess[j] += kernel_.values[c][j] * kernel_.values[c][j];
    }
    return excess[greatest_of(excess, size_)] > 0;
  }
};

}  // namespace orthant::filters
