// Sinkhorn's iteration in the log domain. One exponential of each pair serves both half steps.
#include <limits>

#include "cpu/transport/anderson.h"
#include "cpu/transport/transport.h"

namespace orthant::transport {
namespace {

using Math = VectorMath<double>;

// Terms stop falling at 2 to this power, so no column's sum is zero and no product is subnormal.
constexpr double kLeastExponent = -900;
constexpr std::size_t kMostTasks = 64;
// While the costs exceed epsilon by more than this, easier problems are solved roughly first.
constexpr double kEasyRatio = 400;
constexpr double kRoughTolerance = 1e-2;
constexpr std::size_t kRoughIterations = 30;

// g + epsilon log b, padded so that the places past the end get no mass.
Buffer<double> offsets_of(std::span<const double> g, std::span<const double> b, double epsilon) {
  Buffer<double> offsets(padded(g.size()), -INFINITY);
  for (std::size_t j = 0; j < g.size(); ++j) offsets[j] = g[j] + epsilon * std::log(b[j]);
  return offsets;
}

struct SoftMinimum {
  double value, sum;
};

// Turns a row of costs into the terms of its soft minimum, of which the largest is 1.
SoftMinimum soften(double* row, const Buffer<double>& offsets, double epsilon) {
  constexpr std::size_t kLanes = Math::kLanes;
  Math::Value peaks[4], sum = Math::constant(0);
  for (auto& peak : peaks) peak = Math::constant(-INFINITY);
  for (std::size_t j = 0; j < offsets.size(); j += 4 * kLanes) {
    for (std::size_t v = 0, at = j; v < 4; ++v, at += kLanes)
      peaks[v] = Math::max(peaks[v], Math::load(&offsets[at]) - Math::load(row + at));
  }
  const auto peak =
      hn::MaxOfLanes(Math::Tag(), Math::max(Math::max(peaks[0], peaks[1]), Math::max(peaks[2], peaks[3])));
  const auto scale = Math::constant(1.4426950408889634 / epsilon), least = Math::constant(kLeastExponent);
  for (std::size_t j = 0; j < offsets.size(); j += 2 * kLanes) {
    const auto term = [&](std::size_t at) {
      return Math::decay(Math::max(least, (Math::load(&offsets[at]) - Math::load(row + at) - peak) * scale));
    };
    const auto first = term(j), second = term(j + kLanes);
    Math::store(first, row + j);
    Math::store(second, row + j + kLanes);
    sum = sum + (first + second);
  }
  return {-hn::GetLane(peak) - epsilon * std::log(Math::sum(sum)), Math::sum(sum)};
}

double largest_size(std::span<const double> values) {
  return std::accumulate(values.begin(), values.end(), 0.0,
                         [](double a, double b) { return std::max(a, std::abs(b)); });
}

class Solver {
 public:
  Solver(Context& context, const Entropic& problem, std::span<double> f, std::span<double> g)
      : context_(context),
        problem_(problem),
        f_(f),
        g_(g),
        grain_(std::max(problem.costs.grain(), groups_of(kMostTasks, f.size()))),
        received_(Matrix<double>::uninitialized(groups_of(grain_, f.size()), g.size())),
        rows_(context) {}

  Convergence iterate(double epsilon, double tolerance, std::size_t most, bool reports) {
    std::vector<double> image(g_.size()), residual(g_.size()), last_image;
    Anderson anderson;
    bool extrapolated = false;
    double last_dual = 0;
    for (Convergence state{1};; ++state.iterations) {
      sweep(epsilon);
      state.error = next_potentials(epsilon, image, residual);
      const double rounding =
          4 * std::numeric_limits<double>::epsilon() * (largest_size(f_) + largest_size(g_));
      const double dual =
          dot(problem_.a.data(), f_.data(), f_.size()) + dot(problem_.b.data(), g_.data(), g_.size());
      state.converged = state.error < std::max(tolerance, std::min(1e-3, rounding / epsilon));
      if (state.converged || state.iterations >= most) return state;
      if (reports) context_.begin_phase(std::clamp(std::log(state.error) / std::log(tolerance), 0.0, 1.0));
      // A plain step always raises the dual, so an extrapolation that lowers it is taken back.
      const bool overshot = extrapolated && !(dual >= last_dual - rounding);
      if (overshot || problem_.symmetric || state.iterations + 1 == most) {
        std::copy_n((overshot ? last_image : image).begin(), g_.size(), g_.begin());
        anderson.forget();
        extrapolated = false;
      } else {
        last_image = image;
        last_dual = dual;
        extrapolated = anderson.advance(g_, image, residual);
      }
    }
  }

 private:
  // Fits f to g, and adds up what each target then receives.
  void sweep(double epsilon) {
    const Buffer<double> offsets = offsets_of(g_, problem_.b, epsilon);
    const std::size_t stride = problem_.costs.grain();
    context_.parallel_ranges(f_.size(), grain_, [&](std::size_t begin, std::size_t end, std::size_t worker) {
      double* row = rows_.get(worker, offsets.size()).data();
      double* received = received_.view().row(begin / grain_);
      std::fill_n(received, g_.size(), 0.0);
      for (std::size_t i = begin; i < end; ++i) {
        if ((i - begin) % stride == stride - 1) context_.check();
        problem_.costs.row(i, row);
        const SoftMinimum soft = soften(row, offsets, epsilon);
        f_[i] = soft.value;
        if (!problem_.symmetric) add_scaled(problem_.a[i] / soft.sum, row, received, g_.size());
      }
    });
    for (std::size_t task = 1; task < received_.rows; ++task)
      add_scaled(1.0, received_.view().row(task), received_.values.data(), g_.size());
  }

  // The plain step from g. Returns the error of the marginals.
  double next_potentials(double epsilon, std::vector<double>& image, std::vector<double>& residual) const {
    double error = 0;
    for (std::size_t j = 0; j < g_.size(); ++j) {
      const double weight = problem_.b[j], received = std::max(received_.values[j], 1e-300);
      if (problem_.symmetric) {
        error += weight * std::abs(std::expm1((g_[j] - f_[j]) / epsilon));
        image[j] = (g_[j] + f_[j]) / 2;
      } else {
        const double excess = std::log(received / weight);
        error += std::abs(received - weight);
        image[j] = g_[j] - epsilon * excess;
        residual[j] = std::sqrt(weight) * excess;
      }
    }
    return error;
  }

  Context& context_;
  const Entropic& problem_;
  std::span<double> f_, g_;
  const std::size_t grain_;
  // A row for each task, added up in order so that the thread count does not change the bits.
  Matrix<double> received_;
  PerWorker<Buffer<double>> rows_;
};

}  // namespace

Convergence solve_entropic(Context& context, const Entropic& problem, double tolerance,
                           std::size_t max_iterations, std::span<double> f, std::span<double> g) {
  require(problem.epsilon > 1e-300 && std::isfinite(problem.epsilon), "epsilon must be positive.");
  require(!problem.symmetric || f.size() == g.size(), "A symmetric problem must be square.");
  Solver solver(context, problem, f, g);
  const double easy = problem.costs.largest(context) / kEasyRatio;
  for (double epsilon = easy; !problem.symmetric && epsilon > 1.5 * problem.epsilon;) {
    solver.iterate(epsilon, kRoughTolerance, std::min(kRoughIterations, max_iterations), false);
    epsilon /= 2;
  }
  return solver.iterate(problem.epsilon, tolerance, max_iterations, true);
}

void visit_entropic_plan(Context& context, const Entropic& problem, std::span<const double> g,
                         const PlanVisitor& visit) {
  const Buffer<double> offsets = offsets_of(g, problem.b, problem.epsilon);
  PerWorker<Buffer<double>> scratch(context);
  problem.costs.each_row(context, [&](std::size_t i, const double* costs, std::size_t worker) {
    double* shares = scratch.get(worker, offsets.size()).data();
    std::copy_n(costs, offsets.size(), shares);
    const double scale = problem.a[i] / soften(shares, offsets, problem.epsilon).sum;
    for (std::size_t j = 0; j < g.size(); ++j) shares[j] = shares[j] > 1e-250 ? shares[j] * scale : 0;
    visit(i, shares, costs);
  });
}

}  // namespace orthant::transport
