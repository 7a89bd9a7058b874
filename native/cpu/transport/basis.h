// The spanning tree of the network simplex method, for a complete bipartite graph.
#pragma once

#include "cpu/transport/masses.h"

namespace orthant::transport {

// Nodes are the sources, then the targets, then a root.
struct Arc {
  std::uint32_t source, target;
  double cost;
};

// Each node but the root owns the arc to its parent, which points up from a source and down to a target.
// Arcs without flow always point up (a strongly feasible tree), which rules out cycling.
class Basis {
 public:
  // At first all mass passes through the root, at a price that no real arc may reach.
  Basis(const Masses& masses, double prohibitive)
      : sources_(static_cast<Node>(masses.first.size())),
        root_(static_cast<Node>(sources_ + masses.second.size())),
        parent_(root_ + 1, root_),
        size_(root_ + 1, 1),
        next_(root_ + 1),
        previous_(root_ + 1),
        last_(root_ + 1),
        flow_(masses.first),
        cost_(root_, prohibitive),
        potential_(root_ + 1) {
    flow_.insert(flow_.end(), masses.second.begin(), masses.second.end());
    std::fill_n(cost_.begin(), sources_, 0.0);
    for (Node node = 0; node <= root_; ++node) link(node, (node + 1) % (root_ + 1));
    std::iota(last_.begin(), last_.end(), 0);
    last_[root_] = root_ - 1;
    size_[root_] = root_ + 1;
    refresh_potentials();
  }

  const double* potentials() const { return potential_.data(); }
  double reduced_cost(const Arc& arc) const {
    return arc.cost - potential_[arc.source] + potential_[arc.target];
  }

  // Clears the rounding that the pivots have gathered.
  void refresh_potentials() {
    potential_[root_] = 0;
    for (Node node = next_[root_]; node != root_; node = next_[node])
      potential_[node] = potential_[parent_[node]] + (node < sources_ ? cost_[node] : -cost_[node]);
  }

  // Calls visit(arc, flow) for each real arc of the tree.
  template <class Visit>
  void each_arc(const Visit& visit) const {
    for (Node node = 0; node < root_; ++node) {
      const Node other = parent_[node];
      if (other != root_) visit(Arc{std::min(node, other), std::max(node, other), cost_[node]}, flow_[node]);
    }
  }

  void pivot(const Arc& arc) {
    const Cycle cycle = find_cycle(arc);
    if (cycle.flow > 0) {
      for (Node node = arc.source; node != cycle.apex; node = parent_[node])
        flow_[node] += node < sources_ ? -cycle.flow : cycle.flow;
      for (Node node = arc.target; node != cycle.apex; node = parent_[node])
        flow_[node] += node < sources_ ? cycle.flow : -cycle.flow;
    }
    const bool moves_source = cycle.leaving < sources_;
    const Node top = moves_source ? arc.source : arc.target;
    const double shift = moves_source ? reduced_cost(arc) : -reduced_cost(arc);
    detach(cycle.leaving, cycle.apex);
    turn_over(cycle.leaving, top);
    attach(top, moves_source ? arc.target : arc.source, cycle.apex);
    flow_[top] = cycle.flow;
    cost_[top] = arc.cost;
    // Only differences of potentials matter, so the smaller side of the cut takes the shift.
    if (2 * size_[top] <= root_) {
      shift_run(top, last_[top], size_[top], shift);
    } else {
      shift_run(next_[last_[top]], previous_[top], root_ + 1 - size_[top], -shift);
    }
  }

 private:
  using Node = std::uint32_t;
  struct Cycle {
    Node apex, leaving;
    std::int64_t flow;
  };

  // Of the arcs that run dry, the last one round the cycle from its apex leaves.
  Cycle find_cycle(const Arc& arc) const {
    Cycle down{0, 0, INT64_MAX}, up = down;
    Node a = arc.source, b = arc.target;
    while (a != b) {
      if (size_[a] < size_[b]) {
        if (a < sources_ && flow_[a] < down.flow) down = {0, a, flow_[a]};
        a = parent_[a];
      } else {
        if (b >= sources_ && flow_[b] <= up.flow) up = {0, b, flow_[b]};
        b = parent_[b];
      }
    }
    const Cycle& blocking = up.flow <= down.flow ? up : down;
    return {a, blocking.leaving, blocking.flow};
  }

  void link(Node before, Node after) {
    next_[before] = after;
    previous_[after] = before;
  }

  // The subtree that ended with `from`, and each above it that did too, now ends with `to`.
  void move_end(Node node, Node from, Node to) {
    for (; last_[node] == from && from != to; node = parent_[node]) last_[node] = to;
  }

  void detach(Node top, Node apex) {
    const Node before = previous_[top], end = last_[top];
    link(before, next_[end]);
    link(end, top);
    move_end(parent_[top], end, before);
    for (Node node = parent_[top]; node != apex; node = parent_[node]) size_[node] -= size_[top];
  }

  void attach(Node top, Node parent, Node apex) {
    link(last_[top], next_[parent]);
    link(parent, top);
    parent_[top] = parent;
    move_end(parent, parent, last_[top]);
    for (Node node = parent; node != apex; node = parent_[node]) size_[node] += size_[top];
  }

  // Makes `wanted` the top of the detached tree, by handing that place down the path to it.
  void turn_over(Node top, Node wanted) {
    path_.clear();
    for (Node node = wanted; node != top; node = parent_[node]) path_.push_back(node);
    for (; !path_.empty(); top = path_.back(), path_.pop_back()) {
      const Node child = path_.back(), end = last_[child], whole = size_[top];
      if (last_[top] == end) last_[top] = previous_[child];
      link(previous_[child], next_[end]);
      link(end, top);
      link(last_[top], child);
      last_[child] = last_[top];
      size_[top] -= size_[child];
      size_[child] = whole;
      parent_[top] = child;
      flow_[top] = flow_[child];
      cost_[top] = cost_[child];
    }
  }

  // Walks in from both ends, since each step must wait for the one before it.
  void shift_run(Node front, Node back, Node count, double shift) {
    for (; count >= 2; count -= 2, front = next_[front], back = previous_[back]) {
      potential_[front] += shift;
      potential_[back] += shift;
    }
    if (count == 1) potential_[front] += shift;
  }

  const Node sources_, root_;
  // next_ and previous_ run round the nodes in preorder, and last_ is where a node's subtree ends.
  std::vector<Node> parent_, size_, next_, previous_, last_, path_;
  std::vector<std::int64_t> flow_;
  std::vector<double> cost_, potential_;
};

}  // namespace orthant::transport
