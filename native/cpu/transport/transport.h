// Optimal transport between two weighted samples: exact, along lines, and with an entropy penalty.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "cpu/random/labelings.h"
#include "cpu/transport/costs.h"
#include "cpu/transport/masses.h"

namespace orthant::transport {

// Move k takes the share mass[k] from row from[k] of the first sample to row to[k] of the second.
struct Plan {
  void add(std::size_t i, std::size_t j, double share, double unit_cost) {
    if (share == 0) return;
    from.push_back(static_cast<std::uint32_t>(i));
    to.push_back(static_cast<std::uint32_t>(j));
    mass.push_back(share);
    cost += share * unit_cost;
  }

  double cost = 0;
  std::vector<std::uint32_t> from, to;
  std::vector<double> mass;
};

// A cheapest plan, and potentials that prove it: f[i] + g[j] is at most the cost of (i, j), and equals it on
// every move. It is quickest when the first sample is the larger.
Plan cheapest_plan(Context& context, const Costs& costs, const Masses& masses, std::span<double> f,
                   std::span<double> g);

// The same for one column, where the cost is |x - y|^power with a power of at least 1.
Plan plan_on_line(Context& context, std::span<const double> pooled, const Masses& masses, double power);

// Transport along each of the directions, of the pooled rows' projections.
struct Slices {
  MatrixView<const double> pooled;
  MatrixView<const double> directions;
  double power;
};
// Unless `gradient` is empty, it gets that of the sum of the costs in the first sample's rows.
void slice_costs(Context& context, Slices slices, const Masses& masses, std::span<double> costs,
                 MatrixView<double> gradient);
// The sum of the costs under each labeling, with equal weights.
void relabeled_slice_costs(Context& context, Slices slices, std::size_t split, Labelings labelings,
                           std::span<double> sums);

// The problem min <C, P> + epsilon KL(P | a b'). The weights are positive and sum to 1.
struct Entropic {
  const Costs& costs;
  std::span<const double> a, b;
  double epsilon;
  // Whether both sides are the same sample, which converges far sooner with one potential.
  bool symmetric;
};
struct Convergence {
  std::size_t iterations = 0;
  // The total by which the plan misses its marginals.
  double error = 0;
  bool converged = false;
};
Convergence solve_entropic(Context& context, const Entropic& problem, double tolerance,
                           std::size_t max_iterations, std::span<double> f, std::span<double> g);

// Calls visit(i, shares, costs) with row i of the plan and of the costs, from any thread.
using PlanVisitor = std::function<void(std::size_t, const double*, const double*)>;
void visit_entropic_plan(Context& context, const Entropic& problem, std::span<const double> g,
                         const PlanVisitor& visit);

}  // namespace orthant::transport
