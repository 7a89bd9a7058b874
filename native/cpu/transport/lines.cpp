// On a line the cheapest plan is monotone, so transport is a sort and a walk.
#include <array>

#include "cpu/runtime/sort.h"
#include "cpu/transport/transport.h"

namespace orthant::transport {
namespace {

double cost_of(double gap, double power) {
  if (power == 1) return std::abs(gap);
  return power == 2 ? gap * gap : std::pow(std::abs(gap), power);
}

// The pooled rows' places on one line.
class Line {
 public:
  explicit Line(std::size_t rows) : places(rows), order(rows), keys_(rows), sorter_(rows) {}

  void project(Context& context, MatrixView<const double> pooled, const double* direction) {
    // Measuring from the first row keeps the digits of far-off data.
    const double* origin = pooled.row(0);
    context.parallel_ranges(pooled.rows, groups_of(pooled.columns, 1 << 18), [&](auto begin, auto end, auto) {
      for (std::size_t i = begin; i < end; ++i) {
        const double* row = pooled.row(i);
        std::array<double, 4> sums{};
        std::size_t k = 0;
        for (; k + 4 <= pooled.columns; k += 4) {
          for (std::size_t l = 0; l < 4; ++l) sums[l] += (row[k + l] - origin[k + l]) * direction[k + l];
        }
        for (; k < pooled.columns; ++k) sums[0] += (row[k] - origin[k]) * direction[k];
        places[i] = (sums[0] + sums[1]) + (sums[2] + sums[3]);
      }
    });
  }

  // Orders the rows in [begin, end), which it numbers from `begin`.
  void sort(Context& context, std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) keys_[i] = sort_key(places[i]);
    sorter_.order(context, {keys_.data() + begin, end - begin}, order.data() + begin);
  }

  // Calls move(i, j, share, gap) for each move of the cheapest plan.
  template <class Move>
  void transport(Context& context, const Masses& masses, const Move& move) {
    const std::size_t split = masses.first.size();
    sort(context, 0, split);
    sort(context, split, places.size());
    masses.couple([&](std::size_t i) { return order[i]; }, [&](std::size_t j) { return order[split + j]; },
                  [&](auto i, auto j, double share) { move(i, j, share, places[i] - places[split + j]); });
  }

  Buffer<double> places;
  Buffer<std::uint32_t> order;

 private:
  Buffer<std::uint64_t> keys_;
  Sorter sorter_;
};

// The cost of `pattern`, whose moves are between ranks, from the values in `parted` before `offset` to the
// rest.
double pattern_cost(const Plan& pattern, const double* parted, std::size_t offset, double power) {
  std::array<double, 4> sums{};
  for (std::size_t k = 0; k < pattern.mass.size(); ++k)
    sums[k % 4] += pattern.mass[k] * cost_of(parted[pattern.from[k]] - parted[offset + pattern.to[k]], power);
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

void require_directions(Slices slices) {
  require(slices.pooled.columns > 0 && slices.directions.columns == slices.pooled.columns,
          "Each direction needs a value for each column.");
}

}  // namespace

Plan plan_on_line(Context& context, std::span<const double> pooled, const Masses& masses, double power) {
  Line line(pooled.size());
  std::copy(pooled.begin(), pooled.end(), line.places.begin());
  Plan plan;
  line.transport(context, masses, [&](std::size_t i, std::size_t j, double share, double gap) {
    plan.add(i, j, share, cost_of(gap, power));
  });
  return plan;
}

void slice_costs(Context& context, Slices slices, const Masses& masses, std::span<double> costs,
                 MatrixView<double> gradient) {
  require_directions(slices);
  constexpr std::size_t kBatch = 16;
  // The slope of a direction's cost in each row's place.
  auto slopes = Matrix<double>::uninitialized(kBatch, gradient.rows);
  PerWorker<Line> lines(context);
  context.expect(static_cast<double>(costs.size()));
  for (std::size_t first = 0; first < costs.size(); first += kBatch) {
    const std::size_t count = std::min(kBatch, costs.size() - first);
    context.parallel_for(count, [&](std::size_t l, std::size_t worker) {
      Line& line = lines.get(worker, slices.pooled.rows);
      line.project(context, slices.pooled, slices.directions.row(first + l));
      std::fill_n(slopes.view().row(l), gradient.rows, 0.0);
      double sum = 0;
      line.transport(context, masses, [&](std::size_t i, std::size_t, double share, double gap) {
        const double cost = share * cost_of(gap, slices.power);
        sum += cost;
        if (gradient.rows > 0 && gap != 0) slopes.view()(l, i) += slices.power * cost / gap;
      });
      costs[first + l] = sum;
      context.advance(1);
    });
    context.parallel_ranges(gradient.rows, groups_of(gradient.columns + 1, 1 << 14),
                            [&](auto begin, auto end, auto) {
                              for (std::size_t i = begin; i < end; ++i) {
                                for (std::size_t l = 0; l < count; ++l) {
                                  for (std::size_t k = 0; k < gradient.columns; ++k)
                                    gradient(i, k) += slopes.view()(l, i) * slices.directions(first + l, k);
                                }
                              }
                            });
  }
}

void relabeled_slice_costs(Context& context, Slices slices, std::size_t split, Labelings labelings,
                           std::span<double> sums) {
  const std::size_t rows = slices.pooled.rows;
  require_directions(slices);
  require_labelings(labelings, rows, split);
  // With equal weights, which rank goes to which is the same for every labeling and direction.
  const std::vector<double> ones(rows, 1.0);
  const auto same = [](std::size_t rank) { return rank; };
  Plan pattern;
  Masses({ones.data(), split}, {ones.data(), rows - split})
      .couple(same, same, [&](std::size_t i, std::size_t j, double share) { pattern.add(i, j, share, 0); });

  Line line(rows);
  Buffer<double> sorted(rows);
  PerWorker<Buffer<double>> scratch(context);
  const auto add_costs = [&](std::size_t begin, std::size_t end, std::size_t worker) {
    double* parted = scratch.get(worker, rows).data();
    for (std::size_t b = begin; b < end; ++b) {
      const std::uint32_t* bits = labelings.row(b);
      for (std::size_t i = 0, firsts = 0; i < rows; ++i) {
        const std::size_t marked = bits[line.order[i] / 32] >> line.order[i] % 32 & 1;
        // Arithmetic, because a branch on the label cannot be predicted.
        parted[firsts + ((split + i - 2 * firsts) & (marked - 1))] = sorted[i];
        firsts += marked;
      }
      sums[b] += pattern_cost(pattern, parted, split, slices.power);
    }
  };
  context.expect(static_cast<double>(slices.directions.rows));
  for (std::size_t l = 0; l < slices.directions.rows; ++l) {
    line.project(context, slices.pooled, slices.directions.row(l));
    line.sort(context, 0, rows);
    context.for_each(rows, [&](std::size_t i) { sorted[i] = line.places[line.order[i]]; });
    context.parallel_ranges(labelings.rows, groups_of(rows, 1 << 15), add_costs);
    context.advance(1);
  }
}

}  // namespace orthant::transport
