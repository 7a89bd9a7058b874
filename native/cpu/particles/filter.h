// The particle filter for built-in models: the steps of lib/backend/particle-step.ts, fused so that a block
// is moved, weighed and summed while it is in the cache.
#pragma once

#include "cpu/particles/model.h"
#include "cpu/particles/order.h"
#include "cpu/particles/resample.h"
#include "cpu/random/points.h"

namespace orthant::particles {

enum class Proposal : std::uint8_t { kBootstrap, kGuided, kAuxiliary };

// lib/backend/primitives/particles/filter.ts defines each field.
struct FilterSettings {
  std::size_t count = 0;
  bool quasi = false;
  Proposal proposal = Proposal::kBootstrap;
  Scheme scheme = Scheme::kSystematic;
  double ess_threshold = 0;
  Scramble scramble = Scramble::kOwen;
  Buffer<std::uint32_t> directions;
  Stream noise, resampling, scrambling;
  bool moments = false;
  Buffer<double> chances;

  // The length of a step's summary.
  std::size_t summary_size(std::size_t dim) const {
    return 3 + (moments ? dim * (2 + dim) : 0) + checked_product(chances.size(), dim);
  }
};

struct FilterState {
  // How many steps were taken. The arrays mean nothing before the first.
  std::size_t time = 0;
  Buffer<double> particles, log_weights;
  Buffer<std::uint32_t> ancestors;
  // Each particle's ancestor at time 0, or empty if that is not wanted.
  Buffer<std::uint32_t> origins;
};

class Filter {
 public:
  Filter(Context& context, const ModelSpec& spec, const FilterSettings& settings, FilterState& state);

  // Takes one observation. Returns false, and leaves the state alone, if every weight becomes zero.
  bool step(const double* y, double* summary);

 private:
  // How the log-weights that come into a step follow from the last ones.
  struct Carry {
    bool resampled = false;
    bool looked_ahead = false;
    // Added to each.
    double shift = 0;
    // The sum of their exponentials, as far as the likelihood goes.
    double sum = 0;
  };

  MatrixView<const double> particles() const { return {state_.particles.data(), settings_.count, spec_.dim}; }
  BlockRoom& room(std::size_t worker) { return rooms_.get(worker, spec_, settings_.count); }

  void average(bool drifted, double* mean);
  void predict(double* mean);
  void look_ahead();
  std::optional<Carry> select();
  void resample_in_order(const Weights& chooser);
  void draw_noise(Block block, BlockRoom& room) const;
  void move_block(Block block, BlockRoom& room, const Carry& carry);
  void reject_faults() const;
  void summarize(double* summary);

  Context& context_;
  const ModelSpec& spec_;
  const FilterSettings& settings_;
  FilterState& state_;
  Model model_;
  PerWorker<BlockRoom> rooms_;

  Buffer<double> next_particles_, next_log_weights_;
  // Each block's weights on its own scale, for the state and for what is being made.
  Buffer<double> scaled_, next_scaled_;
  Buffer<std::uint32_t> next_ancestors_;
  // For the auxiliary filter: each particle's look-ahead, and that plus its log-weight.
  Buffer<double> ahead_, favored_;
  Buffer<std::uint32_t> order_;
  std::vector<WeightSums> block_sums_;
  Weights weights_, next_weights_, favored_weights_, sorted_weights_;
  Moments moments_, prediction_;
  // The state's mean, if a step of this filter found it.
  std::vector<double> mean_;
  Resampler resampler_;
  Orderer orderer_;
  std::optional<NoiseNet> net_;
};

}  // namespace orthant::particles
