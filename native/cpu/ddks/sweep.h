// Orthant sums in up to three dimensions, in O(N log^2 N) time.
//
// For each origin and each set of axes, the sweep adds up the weights of the rows that are strictly
// below the origin on all of those axes: by a prefix sum for one axis, a Fenwick tree for two, and
// divide and conquer (Bentley 1980) for three. Inclusion-exclusion then gives the eight orthants.
#pragma once

#include <array>
#include <bit>

#include "cpu/ddks/ranks.h"

namespace orthant::ddks {

constexpr std::size_t kMaxSweepAxes = 3;

// The part of a sweep that does not depend on the weights. Rows are renumbered by their position along x.
//
// Ties along x are put in descending order of y, and ties along y and z in descending order of
// position. A row then precedes another in all three orders only if it is strictly below on all
// three axes, so the divide and conquer never meets a tie.
struct SweepPlan {
  struct Item {
    std::uint32_t position;
    // The item's place along z among the items of its node.
    std::uint32_t z;
  };

  SweepPlan(Context& context, const Ranks& ranks);

  std::size_t rows;
  std::size_t axes;
  Buffer<std::uint32_t> row_at;
  std::array<Buffer<std::uint32_t>, kMaxSweepAxes> rank;
  Buffer<Item> along_y;
};

// Value is anything with += and -= whose Value{} is zero: two counts, or a lane for each of many labelings.
template <class Value>
class Sweep {
 public:
  static constexpr std::size_t kCells = 1 << kMaxSweepAxes;

  explicit Sweep(const SweepPlan& plan) : plan_(plan), weights_(plan.rows) {
    for (std::size_t axis = 0; axis < plan.axes; ++axis) singles_[axis] = Buffer<Value>(plan.rows + 1);
    for (std::size_t pair = 0; pair < pair_count(); ++pair) pairs_[pair] = Buffer<Value>(plan.rows);
    if (plan.axes < 3) return;
    triples_ = Buffer<Value>(plan.rows);
    tree_ = Buffer<Value>(plan.rows);
    left_below_ = Buffer<std::uint32_t>(plan.rows);
    for (auto& items : items_) items = Buffer<Item>(plan.rows);
  }

  // By position. Fill these, then call run().
  Buffer<Value>& weights() { return weights_; }

  // Advances the context by `work` in all.
  void run(Context& context, double work) {
    const bool has_triples = plan_.axes == 3;
    // The upper levels of the recursion go one at a time, because each adds to the same sums.
    std::vector<Node> nodes;
    if (has_triples) {
      std::fill(triples_.begin(), triples_.end(), Value{});
      nodes.push_back({0, plan_.rows, 0});
    }
    const double share = work / static_cast<double>(plan_.axes + (has_triples ? 12 : 0));
    std::size_t flat_tasks = plan_.axes;
    while (flat_tasks > 0 || !nodes.empty()) {
      const bool finish = nodes.size() >= 4 * context.workers() || plan_.rows <= 4 * kLeaf * nodes.size();
      context.parallel_for(nodes.size() + flat_tasks, [&](std::size_t task, std::size_t) {
        if (task >= nodes.size()) {
          sum_singles_and_pair(context, task - nodes.size());
          context.advance(share);
        } else if (finish) {
          conquer(context, nodes[task]);
          context.advance(12 * share / static_cast<double>(nodes.size()));
        } else {
          divide(context, nodes[task]);
        }
      });
      flat_tasks = 0;
      std::vector<Node> children;
      for (const Node& node : nodes) {
        if (!finish) children.insert(children.end(), {node.left(), node.right()});
      }
      nodes = std::move(children);
    }
  }

  // The sums over the orthants of the row at `position`. Those of absent axes are zero.
  std::array<Value, kCells> cells(std::size_t position) const {
    const auto single = [&](std::size_t axis) {
      return axis < plan_.axes ? singles_[axis][plan_.rank[axis][position]] : Value{};
    };
    const auto pair = [&](std::size_t index) {
      return index < pair_count() ? pairs_[index][position] : Value{};
    };
    const Value triple = plan_.axes == 3 ? triples_[position] : Value{};
    std::array<Value, kCells> sums = {
        singles_[0][plan_.rows], single(0), single(1), pair(0), single(2), pair(1), pair(2), triple};
    for (std::size_t bit = 1; bit < kCells; bit *= 2) {
      for (std::size_t set = 0; set < kCells; ++set) {
        if ((set & bit) == 0) sums[set] -= sums[set | bit];
      }
    }
    return sums;
  }

 private:
  using Item = SweepPlan::Item;
  // A node this small is solved with one bit per item.
  static constexpr std::size_t kLeaf = 64;

  struct Node {
    std::size_t begin, end, depth;
    std::size_t size() const { return end - begin; }
    std::size_t middle() const { return begin + size() / 2; }
    Node left() const { return {begin, middle(), depth + 1}; }
    Node right() const { return {middle(), end, depth + 1}; }
  };

  struct Fenwick {
    Value* sums;
    std::size_t size;

    void clear() const { std::fill_n(sums, size, Value{}); }
    void add(std::size_t index, const Value weight) const {
      for (; index < size; index |= index + 1) sums[index] += weight;
    }
    Value below(std::size_t index) const {
      Value sum{};
      for (; index > 0; index &= index - 1) sum += sums[index - 1];
      return sum;
    }
  };

  std::size_t pair_count() const { return plan_.axes * (plan_.axes - 1) / 2; }

  const Item* items_of(const Node& node) const {
    return (node.depth == 0 ? plan_.along_y.data() : items_[node.depth % 2].data()) + node.begin;
  }

  // Pairs 0, 1 and 2 are xy, xz and yz. Each uses as its tree the array that then takes one axis's prefix
  // sums.
  void sum_singles_and_pair(Context& context, std::size_t index) {
    Buffer<Value>& sums = singles_[index];
    if (index < pair_count()) {
      const auto position_at = [&](std::size_t i) { return index == 2 ? plan_.along_y[i].position : i; };
      const auto &along = plan_.rank[index / 2], &across = plan_.rank[index == 0 ? 1 : 2];
      const Fenwick tree{sums.data(), plan_.rows};
      tree.clear();
      std::size_t added = 0;
      context.for_each(plan_.rows, [&](std::size_t i) {
        const std::size_t position = position_at(i);
        for (; added < along[position]; ++added)
          tree.add(across[position_at(added)], weights_[position_at(added)]);
        pairs_[index][position] = tree.below(across[position]);
      });
    }
    std::fill(sums.begin(), sums.end(), Value{});
    context.for_each(plan_.rows, [&](std::size_t i) { sums[plan_.rank[index][i] + 1] += weights_[i]; });
    context.for_each(plan_.rows, [&](std::size_t i) { sums[i + 1] += sums[i]; });
  }

  // Adds the left half's weights to the sums of the right half, and hands each half its items.
  void divide(Context& context, const Node& node) {
    const Item* items = items_of(node);
    const std::size_t middle = node.middle();
    std::uint32_t* left_below = left_below_.data() + node.begin;
    context.for_each(node.size(),
                     [&](std::size_t i) { left_below[items[i].z] = items[i].position < middle; });
    std::uint32_t count = 0;
    context.for_each(node.size(), [&](std::size_t z) { count += std::exchange(left_below[z], count); });

    Item* left = items_[(node.depth + 1) % 2].data() + node.begin;
    Item* right = left + (middle - node.begin);
    const Fenwick tree{tree_.data() + node.begin, middle - node.begin};
    tree.clear();
    context.for_each(node.size(), [&](std::size_t i) {
      const auto [position, z] = items[i];
      const std::uint32_t left_z = left_below[z];
      if (position < middle) {
        tree.add(left_z, weights_[position]);
        *left++ = {position, left_z};
      } else {
        triples_[position] += tree.below(left_z);
        *right++ = {position, z - left_z};
      }
    });
  }

  void conquer(Context& context, const Node& node) {
    if (node.size() <= kLeaf) return solve_leaf(node);
    if (node.size() > 16 * kLeaf) context.check();
    divide(context, node);
    conquer(context, node.left());
    conquer(context, node.right());
  }

  void solve_leaf(const Node& node) {
    const Item* items = items_of(node);
    const auto bit = [&](const Item& item) { return std::uint64_t{1} << (item.position - node.begin); };
    std::array<std::uint64_t, kLeaf + 1> below_z{};
    for (std::size_t i = 0; i < node.size(); ++i) below_z[items[i].z + 1] = bit(items[i]);
    for (std::size_t z = 0; z < node.size(); ++z) below_z[z + 1] |= below_z[z];
    std::uint64_t below_y = 0;
    for (std::size_t i = 0; i < node.size(); ++i) {
      Value sum = triples_[items[i].position];
      for (auto rest = (bit(items[i]) - 1) & below_y & below_z[items[i].z]; rest != 0; rest &= rest - 1) {
        sum += weights_[node.begin + std::countr_zero(rest)];
      }
      triples_[items[i].position] = sum;
      below_y |= bit(items[i]);
    }
  }

  const SweepPlan& plan_;
  Buffer<Value> weights_;
  // singles_[axis] is indexed by rank, the other sums by position.
  std::array<Buffer<Value>, kMaxSweepAxes> singles_;
  std::array<Buffer<Value>, 3> pairs_;
  Buffer<Value> triples_;
  // A node uses its own range of each of these.
  Buffer<Value> tree_;
  Buffer<std::uint32_t> left_below_;
  std::array<Buffer<Item>, 2> items_;
};

}  // namespace orthant::ddks
