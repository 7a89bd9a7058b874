// Frank-Wolfe steps on the l1 ball: plain, pairwise and fully corrective.
#include <algorithm>
#include <cmath>

#include "cpu/machines/kernel_rows.h"
#include "cpu/machines/largest.h"
#include "cpu/machines/lasso.h"
#include "cpu/math/vectors.h"

namespace orthant::machines {
namespace {

using Math = VectorMath<double>;

// Corrections end at this share of the gap that the new vector came with.
constexpr double kCorrectedShare = 0.1;
constexpr std::size_t kCorrectionsPerVector = 50;

class Stepper {
 public:
  Stepper(Context& context, const LassoProblem& problem, const LassoSettings& settings)
      : context_(context),
        settings_(settings),
        targets_(problem.targets),
        a_(problem.coefficients),
        rows_(context, problem.kernel, problem.points, settings.cache_bytes),
        residuals_(padded(a_.size()), 0),
        random_(settings.stream) {
    std::vector<double> negated;
    for (std::uint32_t i = 0; i < a_.size(); ++i) {
      if (a_[i] == 0) continue;
      support_.push_back(i);
      negated.push_back(-a_[i]);
    }
    std::copy(targets_.begin(), targets_.end(), residuals_.begin());
    rows_.add_rows(context, support_, negated, residuals_.data());
  }

  std::size_t run(std::span<double> residuals) {
    const double first_gap = gap_toward(steepest());
    double reported = 0;
    context_.expect(std::log(first_gap / settings_.tolerance));
    std::size_t steps = 0;
    for (; steps < settings_.max_iterations; ++steps) {
      context_.check();
      std::uint32_t j = settings_.sample > 0 ? steepest_of_sample() : steepest();
      // Only a look at every vector can show that the gap is closed.
      if (settings_.sample > 0 && gap_toward(j) <= settings_.tolerance) j = steepest();
      const double gap = gap_toward(j);
      if (!(gap > settings_.tolerance)) break;
      if (const double done = std::log(first_gap / gap); done > reported)
        context_.advance(done - std::exchange(reported, done));
      if (settings_.solver == LassoSolver::kFrankWolfe) {
        step_toward(j, gap);
      } else {
        step_pairwise(j, false);
      }
      if (settings_.solver == LassoSolver::kFullyCorrective)
        correct(std::max(settings_.tolerance / 2, kCorrectedShare * gap));
    }
    std::copy_n(residuals_.begin(), residuals.size(), residuals.begin());
    return steps;
  }

 private:
  std::uint32_t steepest() const {
    return find_largest(a_.size(), [&](std::size_t k) { return hn::Abs(Math::load(&residuals_[k])); }).index;
  }

  std::uint32_t steeper(std::uint32_t i, std::uint32_t j) const {
    return std::abs(residuals_[j]) > std::abs(residuals_[i]) ? j : i;
  }

  std::uint32_t steepest_of_support() const {
    std::uint32_t best = support_.empty() ? 0 : support_[0];
    for (const std::uint32_t i : support_) best = steeper(best, i);
    return best;
  }

  std::uint32_t steepest_of_sample() {
    std::uint32_t best = steepest_of_support();
    for (std::size_t k = 0; k < settings_.sample; ++k) best = steeper(best, random_.below(a_.size()));
    return best;
  }

  double gap_toward(std::uint32_t j) const {
    double gap = settings_.radius * std::abs(residuals_[j]);
    for (const std::uint32_t i : support_) gap -= a_[i] * residuals_[i];
    return gap;
  }

  void set(std::uint32_t i, double value) {
    if (a_[i] == 0 && value != 0) support_.push_back(i);
    if (a_[i] != 0 && value == 0) std::erase(support_, i);
    a_[i] = value;
  }

  void step_toward(std::uint32_t j, double gap) {
    const double vertex = std::copysign(settings_.radius, residuals_[j]);
    const double* row = rows_.row(context_, j);
    double curvature = vertex * (vertex * row[j] - 2 * (targets_[j] - residuals_[j]));
    for (const std::uint32_t i : support_) curvature += a_[i] * (targets_[i] - residuals_[i]);
    const double share = curvature > gap ? gap / curvature : 1;
    for (const std::uint32_t i : support_) a_[i] *= 1 - share;
    std::erase_if(support_, [&](std::uint32_t i) { return a_[i] == 0; });
    set(j, a_[j] + share * vertex);
    for (std::size_t i = 0; i < a_.size(); ++i)
      residuals_[i] += share * (targets_[i] - vertex * row[i] - residuals_[i]);
  }

  // What gives up weight: a coefficient, or with sign 0 the unused part of the radius.
  struct Donor {
    std::uint32_t index = 0;
    double sign = 0;
    double weight = 0;
  };

  Donor worst_donor() const {
    Donor donor;
    double unused = settings_.radius, least = kInfinity;
    for (const std::uint32_t i : support_) {
      const double sign = std::copysign(1.0, a_[i]);
      unused -= std::abs(a_[i]);
      if (sign * residuals_[i] >= least) continue;
      least = sign * residuals_[i];
      donor = {i, sign, std::abs(a_[i])};
    }
    return least > 0 && unused > 1e-12 * settings_.radius ? Donor{0, 0, unused} : donor;
  }

  void step_pairwise(std::uint32_t j, bool on_support_only) {
    const Donor donor = worst_donor();
    const std::uint32_t i = donor.sign == 0 ? j : donor.index;
    const double sign = std::copysign(1.0, residuals_[j]);
    const double *to = rows_.row(context_, j), *from = rows_.row(context_, i);
    const double slope = sign * residuals_[j] - donor.sign * residuals_[i];
    const double curvature = to[j] + donor.sign * (donor.sign * from[i] - 2 * sign * to[i]);
    const double length = curvature * donor.weight > slope ? slope / curvature : donor.weight;
    const double gained = sign * length, lost = donor.sign * length;
    set(i, a_[i] - lost);
    set(j, a_[j] + gained);
    if (on_support_only) {
      for (const std::uint32_t k : support_) residuals_[k] -= gained * to[k] - lost * from[k];
    } else {
      for (std::size_t k = 0; k < a_.size(); ++k) residuals_[k] -= gained * to[k] - lost * from[k];
    }
  }

  // Pairwise steps among the vectors in use, whose residuals alone are kept up to date until the end.
  void correct(double enough) {
    const Indices block = support_;
    const auto before = Buffer<double>::copy_of(residuals_);
    std::vector<double> decreases;
    for (const std::uint32_t i : block) decreases.push_back(a_[i]);
    for (std::size_t step = 0; step < kCorrectionsPerVector * block.size() && !support_.empty(); ++step) {
      if (step % 256 == 255) context_.check();
      const std::uint32_t j = steepest_of_support();
      if (!(gap_toward(j) > enough)) break;
      step_pairwise(j, true);
    }
    for (std::size_t k = 0; k < block.size(); ++k) decreases[k] -= a_[block[k]];
    std::copy(before.begin(), before.end(), residuals_.begin());
    rows_.add_rows(context_, block, decreases, residuals_.data());
  }

  Context& context_;
  const LassoSettings& settings_;
  std::span<const double> targets_;
  std::span<double> a_;
  KernelRows rows_;
  Buffer<double> residuals_;
  Indices support_;
  Philox random_;
};

}  // namespace

std::size_t frank_wolfe(Context& context, const LassoProblem& problem, const LassoSettings& settings,
                        std::span<double> residuals) {
  return Stepper(context, problem, settings).run(residuals);
}

}  // namespace orthant::machines
