// The union bound: under relabeling, a cell's count of the first sample is hypergeometric.
#include <atomic>
#include <cmath>
#include <numeric>

#include "cpu/ddks/ddks.h"

namespace orthant::ddks {
namespace {

// Nine of these cancel down to one probability, which takes more digits than a double has.
long double log_factorial(std::int64_t count) {
  if (count < 32) {
    long double product = 1;
    for (std::int64_t k = 2; k <= count; ++k) product *= static_cast<long double>(k);
    return std::log(product);
  }
  const auto n = static_cast<long double>(count);
  const long double r = 1 / (n * n);
  const long double series = (1.0L / 12 - r * (1.0L / 360 - r * (1.0L / 1260 - r / 1680))) / n;
  return (n + 0.5L) * std::log(n) - n + 0.918938533204672741780329736405617639L + series;
}

long double log_choose(std::int64_t n, std::int64_t k) {
  return log_factorial(n) - log_factorial(k) - log_factorial(n - k);
}

// P(a N - size n >= gap), where `size` rows are drawn from N = n + m and a of them are among the n.
double upper_tail(std::int64_t n, std::int64_t m, std::int64_t size, std::int64_t gap) {
  const std::int64_t first = (gap + size * n + n + m - 1) / (n + m), last = std::min(n, size);
  if (first > last) return 0;
  const auto log_mass = log_choose(n, first) + log_choose(m, size - first) - log_choose(n + m, size);
  if (log_mass < -800) return 0;
  double sum = 1, term = 1;
  for (std::int64_t a = first; a < last && term > 1e-15 * sum; ++a) {
    term *= static_cast<double>((n - a) * (size - a)) / static_cast<double>((a + 1) * (m - size + a + 1));
    sum += term;
  }
  return static_cast<double>(std::exp(log_mass) * sum);
}

}  // namespace

double bound_p_value(Context& context, const Ranks& ranks, std::int64_t numerator) {
  if (numerator == 0) return 1;
  context.begin_phase(0.5);
  std::vector<double> cells = tally_cells(context, ranks, TallyBy::kTotal);
  // A cell and its complement have the same gap, so their sizes share one tail.
  const std::size_t sizes = ranks.rows() / 2 + 1;
  for (std::size_t size = sizes; size < cells.size(); ++size) cells[ranks.rows() - size] += cells[size];

  constexpr std::size_t kGrain = 256;
  std::vector<double> sums(groups_of(kGrain, sizes));
  std::atomic<bool> reached_one = false;
  context.begin_phase(1);
  context.expect(static_cast<double>(sums.size()));
  context.parallel_ranges(sizes, kGrain, [&](std::size_t begin, std::size_t end, std::size_t) {
    double sum = 0;
    // Sizes near half come first: they have the heaviest tails, and may settle the matter.
    for (std::size_t i = begin; i < end && !reached_one; ++i) {
      const auto size = static_cast<std::int64_t>(sizes - 1 - i);
      if (cells[size] == 0) continue;
      sum += cells[size] *
             (upper_tail(ranks.n, ranks.m, size, numerator) + upper_tail(ranks.m, ranks.n, size, numerator));
    }
    sums[begin / kGrain] = sum;
    if (sum >= 1) reached_one = true;
    context.advance(1);
  });
  return std::min(1.0, std::accumulate(sums.begin(), sums.end(), 0.0));
}

}  // namespace orthant::ddks
