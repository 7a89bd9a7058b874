#include "cpu/particles/filter.h"

#include <hwy/cache_control.h>

#include <numeric>
#include <string>

#include "cpu/math/normal_quantiles.h"
#include "cpu/math/vectors.h"

namespace orthant::particles {

static_assert(kBlock <= NoiseNet::kTile);
constexpr std::size_t kPrefetchDistance = 48;

Filter::Filter(Context& context, const ModelSpec& spec, const FilterSettings& settings, FilterState& state)
    : context_(context),
      spec_(spec),
      settings_(settings),
      state_(state),
      model_(spec),
      rooms_(context),
      next_particles_(state.particles.size()),
      next_log_weights_(settings.count),
      scaled_(settings.count),
      next_scaled_(settings.count),
      next_ancestors_(settings.count),
      ahead_(settings.proposal == Proposal::kAuxiliary ? settings.count : 0),
      favored_(ahead_.size()),
      order_(settings.quasi ? settings.count : 0),
      block_sums_(groups_of(kBlock, settings.count)),
      moments_(settings.count, spec.dim, settings.moments),
      prediction_(settings.count, spec.dim, false),
      orderer_(settings.quasi || !settings.chances.empty() ? settings.count : 0) {
  if (settings.quasi) {
    const std::size_t coordinates = settings.directions.size() / kNetDigits;
    net_.emplace(MatrixView<const std::uint32_t>{settings.directions.data(), kNetDigits, coordinates},
                 settings.scramble, settings.count);
  }
  if (state.time > 0) weights_.assign(context, state.log_weights, true, scaled_.data());
}

// Of the particles, or of their drifts.
void Filter::average(bool drifted, double* mean) {
  for_blocks(context_, settings_.count, [&](Block block, std::size_t worker) {
    BlockRoom& own = room(worker);
    const double* weights = &scaled_[block.first];
    own.previous.read(particles(), block);
    if (drifted) model_.find_drift(own, block.size);
    prediction_.add(block, drifted ? own.drift : own.previous, weights, sum_of(weights, block.size));
  });
  prediction_.finish([&](std::size_t block) { return weights_.factor(block); }, mean, nullptr);
}

// The noise has mean zero, so the mean of the drifts is the predicted mean, with no sampling error of its
// own.
void Filter::predict(double* mean) {
  const std::size_t dim = spec_.dim;
  if (state_.time == 0) return void(std::copy_n(spec_.initial_mean.data(), dim, mean));
  if (spec_.drift != Drift::kLinear) return average(true, mean);
  if (mean_.empty()) {
    mean_.resize(dim);
    average(false, mean_.data());
  }
  for (std::size_t j = 0; j < dim; ++j) {
    mean[j] = spec_.coefficients[dim * dim + j] + dot(&spec_.coefficients[j * dim], mean_.data(), dim);
  }
}

void Filter::look_ahead() {
  for_blocks(context_, settings_.count, [&](Block block, std::size_t worker) {
    BlockRoom& own = room(worker);
    own.previous.read(particles(), block);
    model_.find_drift(own, block.size);
    model_.look_ahead(own, block.size, &ahead_[block.first]);
    for (std::size_t i = block.first; i < block.first + block.size; ++i) {
      favored_[i] = state_.log_weights[i] + ahead_[i];
    }
  });
  favored_weights_.assign(context_, favored_, true, next_scaled_.data());
}

void Filter::resample_in_order(const Weights& chooser) {
  orderer_.hilbert_order(context_, particles(), false, order_.data());
  // The next log-weights are not yet written, so their room is free.
  for_blocks(context_, settings_.count, [&](Block block, std::size_t) {
    double* sorted = &next_log_weights_[block.first];
    const std::uint32_t* order = &order_[block.first];
    // These reads are scattered, and so are those of the same particles in the move, so both are asked for
    // early.
    for (std::size_t i = 0; i < block.size; ++i) {
      const std::uint32_t ahead = order[std::min(i + kPrefetchDistance, block.size - 1)];
      hwy::Prefetch(&scaled_[ahead]);
      hwy::Prefetch(particles().row(ahead));
      sorted[i] = chooser[order[i]];
    }
    block_sums_[block.number] = sum_weights(sorted, block.size, false, sorted);
  });
  sorted_weights_.assign(next_log_weights_, false, block_sums_, next_log_weights_.data());
  constexpr double kMiddle[] = {0.5};
  UniformSource source{settings_.resampling + state_.time};
  if (settings_.scramble == Scramble::kNone) source.given = kMiddle;
  const Scheme scheme = settings_.scramble == Scramble::kOwen ? Scheme::kStratified : Scheme::kSystematic;
  resampler_.resample(context_, sorted_weights_, scheme, source, next_ancestors_);
}

// Chooses the ancestors. Returns nothing if the look-ahead leaves no particle any weight.
std::optional<Filter::Carry> Filter::select() {
  const auto count = static_cast<double>(settings_.count);
  if (state_.time == 0) return Carry{false, false, 0, count};
  const bool looks = settings_.proposal == Proposal::kAuxiliary && model_.has_observation();
  if (looks) look_ahead();
  const Weights& chooser = looks ? favored_weights_ : weights_;
  const WeightSums before = weights_.total(), after = chooser.total();
  if (after.sum == 0) return std::nullopt;
  if (settings_.quasi) {
    resample_in_order(chooser);
  } else if (settings_.ess_threshold >= 1 || chooser.ess() < settings_.ess_threshold * count) {
    resampler_.resample(context_, chooser, settings_.scheme, {settings_.resampling + state_.time},
                        next_ancestors_);
  } else {
    return Carry{false, false, -before.largest, before.sum};
  }
  return Carry{true, looks, after.largest - before.largest + std::log(after.sum / before.sum), count};
}

// Pseudo-random noise is laid out by rows, as a callback gets it.
void Filter::draw_noise(Block block, BlockRoom& room) const {
  const std::size_t dim = model_.noise_dim();
  const Stream stream = settings_.noise + state_.time;
  if (net_) {
    for (std::size_t j = 0; j < dim; ++j) net_->fill_column(j, block.first, block.size, room.noise[j]);
  } else if (dim == 1) {
    fill_uniforms(stream, block.first, room.noise[0], block.size);
  } else {
    double flat[kBlock];
    for (std::size_t done = 0, i = 0, j = 0; done < block.size * dim; done += kBlock) {
      const std::size_t length = std::min(kBlock, block.size * dim - done);
      fill_uniforms(stream, block.first * dim + done, flat, length);
      for (std::size_t k = 0; k < length; ++k) {
        room.noise[j][i] = flat[k];
        if (++j == dim) j = 0, ++i;
      }
    }
  }
  for (std::size_t j = 0; j < dim; ++j) to_normal_quantiles(room.noise[j], block.size);
}

void Filter::move_block(Block block, BlockRoom& room, const Carry& carry) {
  std::uint32_t* ancestors = &next_ancestors_[block.first];
  if (!carry.resampled) {
    std::iota(ancestors, ancestors + block.size, static_cast<std::uint32_t>(block.first));
    if (state_.time > 0) room.previous.read(particles(), block);
  } else {
    for (std::size_t i = 0; settings_.quasi && i < block.size; ++i) ancestors[i] = order_[ancestors[i]];
    room.previous.gather(particles(), ancestors, block.size);
  }
  draw_noise(block, room);
  model_.find_drift(room, block.size);
  double* log_weights = &next_log_weights_[block.first];
  model_.move(room, block.size, log_weights);
  room.state.write({next_particles_.data(), settings_.count, spec_.dim}, block);
  if (const double shift = carry.shift; carry.looked_ahead) {
    for (std::size_t i = 0; i < block.size; ++i) log_weights[i] += shift - ahead_[ancestors[i]];
  } else if (!carry.resampled && state_.time > 0) {
    const double* last = &state_.log_weights[block.first];
    for (std::size_t i = 0; i < block.size; ++i) log_weights[i] += last[i] + shift;
  }
  double* weights = &next_scaled_[block.first];
  WeightSums& sums = block_sums_[block.number] = sum_weights(log_weights, block.size, true, weights);
  for (std::size_t j = 0; j < spec_.dim; ++j) {
    if (!std::isfinite(sum_of(room.state[j], block.size))) sums.largest = NAN;
  }
  if (settings_.moments) moments_.add(block, room.state, weights, sums.sum);
}

void Filter::reject_faults() const {
  const auto fault = std::find_if(block_sums_.begin(), block_sums_.end(),
                                  [](const WeightSums& sums) { return std::isnan(sums.largest); });
  if (fault == block_sums_.end()) return;
  const Block block = block_of(settings_.count, fault - block_sums_.begin());
  const auto is_sound = [&](std::size_t i) {
    return is_valid_weight(next_log_weights_[i], true) &&
           std::isfinite(sum_of(&next_particles_[i * spec_.dim], spec_.dim) * kBlock);
  };
  std::size_t particle = block.first;
  while (particle + 1 < block.first + block.size && is_sound(particle)) ++particle;
  throw Error("ERR_NOT_FINITE", "At time " + std::to_string(state_.time) +
                                    ", the state or weight of particle " + std::to_string(particle) +
                                    " overflowed; check that the model's parameters suit the data.");
}

void Filter::summarize(double* summary) {
  const std::size_t dim = spec_.dim;
  if (settings_.moments) {
    moments_.finish([&](std::size_t block) { return weights_.factor(block); }, summary + dim,
                    summary + 2 * dim);
    mean_.assign(summary + dim, summary + 2 * dim);
    summary += dim * (2 + dim);
  }
  if (settings_.chances.empty()) return;
  weights_.load_all(context_, 1, next_log_weights_.data());
  weighted_quantiles(context_, orderer_, particles(), next_log_weights_.data(), settings_.chances, summary);
}

bool Filter::step(const double* y, double* summary) {
  model_.begin(state_.time, y, settings_.proposal != Proposal::kBootstrap);
  if (settings_.moments) predict(summary + 3);
  const std::optional<Carry> carry = select();
  if (!carry) return false;
  if (net_) net_->draw(context_, settings_.scrambling + state_.time, state_.time > 0);
  for_blocks(context_, settings_.count,
             [&](Block block, std::size_t worker) { move_block(block, room(worker), *carry); });
  reject_faults();
  next_weights_.assign(next_log_weights_, true, block_sums_, next_scaled_.data());
  const WeightSums total = next_weights_.total();
  if (total.sum == 0) return false;

  std::swap(weights_, next_weights_);
  std::swap(scaled_, next_scaled_);
  std::swap(state_.particles, next_particles_);
  std::swap(state_.log_weights, next_log_weights_);
  std::swap(state_.ancestors, next_ancestors_);
  if (!state_.origins.empty() && carry->resampled) {
    for (std::size_t i = 0; i < settings_.count; ++i)
      next_ancestors_[i] = state_.origins[state_.ancestors[i]];
    std::swap(state_.origins, next_ancestors_);
  }
  ++state_.time;
  summary[0] = model_.has_observation() ? total.largest + std::log(total.sum / carry->sum) : 0;
  summary[1] = weights_.ess();
  summary[2] = carry->resampled ? 1 : 0;
  summarize(summary + 3);
  return true;
}

}  // namespace orthant::particles
