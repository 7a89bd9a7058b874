// The analytic p-value: each cell's two counts are taken as independent binomials with one rate.
#include <cmath>
#include <numbers>
#include <numeric>

#include "cpu/ddks/ddks.h"

namespace orthant::ddks {
namespace {

constexpr double kSmallestMass = 1e-300;

// The binomial probabilities that exceed `cutoff` times the largest, by recurrence from the mode.
struct Binomial {
  std::int64_t first = 0;
  std::vector<double> mass;

  void fill(std::int64_t trials, double rate, double cutoff) {
    const auto n = static_cast<double>(trials);
    const double mode = std::min(n, std::floor((n + 1) * rate));
    mass.assign(1, 1.0);
    for (double k = mode; k > 0 && mass.back() > cutoff; --k) {
      mass.push_back(mass.back() * (k * (1 - rate) / ((n - k + 1) * rate)));
    }
    first = static_cast<std::int64_t>(mode) + 1 - static_cast<std::int64_t>(mass.size());
    std::reverse(mass.begin(), mass.end());
    for (double k = mode; k < n && mass.back() > cutoff; ++k) {
      mass.push_back(mass.back() * ((n - k) * rate / ((k + 1) * (1 - rate))));
    }
    const double scale = 1 / std::accumulate(mass.begin(), mass.end(), 0.0);
    for (double& value : mass) value *= scale;
  }
};

// P(high * high_weight - low * low_weight > gap), with the tail of `low` summed from its own end.
double exceeds(const Binomial& high, std::int64_t high_weight, const Binomial& low, std::int64_t low_weight,
               std::int64_t gap) {
  double sum = 0, tail = 0;
  std::int64_t excess = high.first * high_weight - low.first * low_weight - gap;
  auto next = low.mass.begin();
  for (const double mass : high.mass) {
    for (; excess > 0 && next != low.mass.end(); excess -= low_weight) tail += *next++;
    sum += mass * tail;
    excess += high_weight;
  }
  return sum;
}

struct CellModel {
  Binomial u, v;

  // -log(1 - P(|U m - V n| > gap)), to within about `cutoff`.
  double hazard(const Ranks& ranks, std::int64_t gap, double rate, double cutoff) {
    const auto n = static_cast<double>(ranks.n), m = static_cast<double>(ranks.m),
               k = static_cast<double>(gap);
    const double bernstein =
        2 * std::exp(-k * k / (2 * (rate * (1 - rate) * n * m * (n + m) + std::max(n, m) * k / 3)));
    if (rate == 0 || rate == 1 || bernstein < cutoff) return 0;
    u.fill(ranks.n, rate, cutoff);
    v.fill(ranks.m, rate, cutoff);
    const double tail = exceeds(u, ranks.m, v, ranks.n, gap) + exceeds(v, ranks.n, u, ranks.m, gap);
    return -std::log1p(-std::min(1.0, tail));
  }
};

}  // namespace

double analytic_p_value(Context& context, const Ranks& ranks, std::int64_t numerator, double prior) {
  context.begin_phase(0.5);
  std::vector<double> cells = tally_cells(context, ranks, TallyBy::kSecond);
  const auto rate = [&](std::size_t b) {
    return (static_cast<double>(b) + prior) / (static_cast<double>(ranks.m) + 2 * prior);
  };

  // Of the N 2^d cells, all the rest hold no row of the second sample. Logarithms keep any d finite.
  const double with_second = std::accumulate(cells.begin() + 1, cells.end(), 0.0);
  const double log_all =
      std::log(static_cast<double>(ranks.rows())) + static_cast<double>(ranks.columns) * std::numbers::ln2;
  const double log_rest = log_all + std::log1p(-std::min(1.0, with_second * std::exp(-log_all)));
  CellModel model;
  const double rest = std::exp(log_rest + std::log(model.hazard(ranks, numerator, rate(0), kSmallestMass)));
  cells[0] = 0;

  // The rate nearest 1/2 has the heaviest tail, which shows how little of the other tails can matter.
  double nearest = 0;
  for (std::size_t b = 1; b < cells.size(); ++b) {
    if (cells[b] > 0 && std::abs(rate(b) - 0.5) < std::abs(nearest - 0.5)) nearest = rate(b);
  }
  const double known = std::min(1.0, rest + model.hazard(ranks, numerator, nearest, kSmallestMass));
  const double cutoff = std::max(kSmallestMass, 1e-14 * known / with_second);

  PerWorker<CellModel> models(context);
  context.begin_phase(1);
  context.expect(static_cast<double>(cells.size()));
  context.parallel_ranges(cells.size(), 16, [&](std::size_t begin, std::size_t end, std::size_t worker) {
    for (std::size_t b = begin; b < end; ++b) {
      if (cells[b] > 0) cells[b] *= models.get(worker).hazard(ranks, numerator, rate(b), cutoff);
    }
    context.advance(static_cast<double>(end - begin));
  });
  return -std::expm1(-std::accumulate(cells.begin(), cells.end(), rest));
}

}  // namespace orthant::ddks
