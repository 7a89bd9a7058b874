// The network simplex method on a shortlist of arcs. All threads price every pair to renew the list, until
// no pair would lower the cost, so the result is exact and the cost matrix is never stored.
#include <array>

#include "cpu/runtime/simd.h"
#include "cpu/transport/basis.h"
#include "cpu/transport/transport.h"

namespace orthant::transport {
namespace {

// The most arcs that one source adds in a round, and the mean number that a node keeps between rounds.
constexpr std::size_t kOffers = 8;
constexpr std::size_t kKept = 6;
constexpr std::size_t kPivotBlock = 96;
// A reduced cost this small, beside the potentials, is their rounding.
constexpr double kRounding = 0x1p-47;

class Solver {
 public:
  Solver(Context& context, const Costs& costs, const Masses& masses, double largest)
      : context_(context),
        costs_(costs),
        basis_(masses, largest > 0 ? 2 * largest : 1),
        slack_(kRounding * (largest > 0 ? largest : 1)),
        prices_(padded(costs.targets()), INFINITY),
        offers_(costs.sources() * kOffers) {}

  const Basis& solve() {
    for (std::size_t round = 1; renew_shortlist(); ++round) {
      pivot_shortlist();
      // The count of rounds is unknown, so each takes a tenth of what is left.
      context_.begin_phase(1 - std::pow(0.9, static_cast<double>(round)));
    }
    return basis_;
  }

 private:
  static constexpr std::uint32_t kNone = UINT32_MAX;

  // The best target in each lane of the panels is a candidate, and the best few of those are offered.
  void price_source(std::size_t source, const double* row) {
    const hn::CappedTag<double, 8> d;
    constexpr std::size_t kLanes = hn::MaxLanes(d), kVectors = 4;
    std::array<double, kPanel> least, panel;
    for (std::size_t lane = 0; lane < kPanel; lane += kVectors * kLanes) {
      hn::Vec<decltype(d)> lowest[kVectors], where[kVectors];
      for (std::size_t v = 0; v < kVectors; ++v) lowest[v] = where[v] = hn::Set(d, INFINITY);
      for (std::size_t first = 0; first < prices_.size(); first += kPanel) {
        const auto here = hn::Set(d, static_cast<double>(static_cast<std::int64_t>(first)));
        for (std::size_t v = 0, j = first + lane; v < kVectors; ++v, j += kLanes) {
          const auto value = hn::Add(hn::Load(d, row + j), hn::Load(d, &prices_[j]));
          where[v] = hn::IfThenElse(hn::Lt(value, lowest[v]), here, where[v]);
          lowest[v] = hn::Min(value, lowest[v]);
        }
      }
      for (std::size_t v = 0; v < kVectors; ++v) {
        hn::StoreU(lowest[v], d, &least[lane + v * kLanes]);
        hn::StoreU(where[v], d, &panel[lane + v * kLanes]);
      }
    }
    const double bar = basis_.potentials()[source] - 2 * slack_;
    for (std::size_t k = 0; k < kOffers; ++k) {
      const auto lane =
          static_cast<std::size_t>(std::min_element(least.begin(), least.end()) - least.begin());
      Arc& offer = offers_[source * kOffers + k];
      offer.source = kNone;
      if (!(least[lane] < bar)) return;
      const std::size_t j = static_cast<std::size_t>(panel[lane]) + lane;
      offer = {static_cast<std::uint32_t>(source), static_cast<std::uint32_t>(costs_.sources() + j), row[j]};
      least[lane] = INFINITY;
    }
  }

  // False if no pair would lower the cost.
  bool renew_shortlist() {
    basis_.refresh_potentials();
    std::copy_n(basis_.potentials() + costs_.sources(), costs_.targets(), prices_.begin());
    costs_.each_row(context_, [&](std::size_t i, const double* row, std::size_t) { price_source(i, row); });
    drop_dear_arcs();
    const std::size_t kept = shortlist_.size();
    for (std::size_t i = 0; i < costs_.sources(); ++i) {
      for (std::size_t k = 0; k < kOffers && offers_[i * kOffers + k].source != kNone; ++k)
        shortlist_.push_back(offers_[i * kOffers + k]);
    }
    return shortlist_.size() > kept;
  }

  void drop_dear_arcs() {
    const std::size_t room = kKept * (costs_.sources() + costs_.targets());
    if (shortlist_.size() <= room) return;
    std::vector<double> sample;
    for (std::size_t k = 0; k < shortlist_.size(); k += 7)
      sample.push_back(basis_.reduced_cost(shortlist_[k]));
    std::nth_element(sample.begin(), sample.begin() + room / 7, sample.end());
    std::erase_if(shortlist_, [&](const Arc& arc) { return basis_.reduced_cost(arc) >= sample[room / 7]; });
  }

  // Pivots on the best arc of each block in turn, until a whole pass finds none.
  void pivot_shortlist() {
    const std::size_t blocks = groups_of(kPivotBlock, shortlist_.size());
    for (std::size_t step = 0, idle = 0; idle < blocks; ++step, ++idle) {
      const std::size_t begin = step % blocks * kPivotBlock;
      const Arc* best = nullptr;
      double least = -slack_;
      for (std::size_t k = begin; k < std::min(shortlist_.size(), begin + kPivotBlock); ++k) {
        const double reduced = basis_.reduced_cost(shortlist_[k]);
        best = reduced < least ? &shortlist_[k] : best;
        least = std::min(least, reduced);
      }
      if (step % 64 == 63) context_.check();
      if (best == nullptr) continue;
      basis_.pivot(*best);
      idle = SIZE_MAX;
      if (++pivots_ % costs_.sources() == 0) basis_.refresh_potentials();
    }
  }

  Context& context_;
  const Costs& costs_;
  Basis basis_;
  const double slack_;
  Buffer<double> prices_;
  Buffer<Arc> offers_;
  std::vector<Arc> shortlist_;
  std::size_t pivots_ = 0;
};

}  // namespace

Plan cheapest_plan(Context& context, const Costs& costs, const Masses& masses, std::span<double> f,
                   std::span<double> g) {
  Solver solver(context, costs, masses, costs.largest(context));
  const Basis& basis = solver.solve();
  const std::size_t sources = costs.sources();
  Plan plan;
  basis.each_arc([&](const Arc& arc, std::int64_t flow) {
    const std::size_t j = arc.target - sources;
    plan.add(arc.source, j, masses.share(flow, arc.source, j), arc.cost);
  });
  std::copy_n(basis.potentials(), sources, f.begin());
  for (std::size_t j = 0; j < g.size(); ++j) g[j] = -basis.potentials()[sources + j];
  return plan;
}

}  // namespace orthant::transport
