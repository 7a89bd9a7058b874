// Counting under the observed labels: the largest gap with its witness, and the tallies of cells.
#include <atomic>
#include <numeric>

#include "cpu/ddks/ddks.h"
#include "cpu/ddks/sweep.h"
#include "cpu/ddks/walker.h"

namespace orthant::ddks {
namespace {

// Calls visit(row, cells, worker) for every origin.
template <class Visit>
void sweep_counts(Context& context, const Ranks& ranks, const Visit& visit) {
  const SweepPlan plan(context, ranks);
  Sweep<Counts> sweep(plan);
  context.for_each(plan.rows,
                   [&](std::size_t i) { sweep.weights()[i] = ranks.counts_of_row(plan.row_at[i]); });
  context.expect(1);
  sweep.run(context, 1);
  context.parallel_ranges(plan.rows, 2048, [&](std::size_t begin, std::size_t end, std::size_t worker) {
    for (std::size_t i = begin; i < end; ++i) visit(plan.row_at[i], sweep.cells(i), worker);
  });
}

struct Best {
  std::int64_t gap = 0;
  std::size_t origin = 0;

  // The gap that a cell of `candidate` needs in order to replace this one.
  std::int64_t needed(std::size_t candidate) const { return candidate < origin ? gap : gap + 1; }
  void offer(std::int64_t candidate_gap, std::size_t candidate) {
    if (candidate_gap >= needed(candidate)) *this = {candidate_gap, candidate};
  }
};

struct GapSeeker {
  static constexpr bool kNeedsRows = false;
  const Ranks& ranks;
  Best& best;
  std::size_t origin;

  bool wants(Counts region) const { return ranks.reach(region) >= best.needed(origin); }
  void cell(Counts counts, std::span<const std::uint32_t>) { best.offer(ranks.gap(counts), origin); }
};

Best find_largest_gap(Context& context, const Ranks& ranks) {
  PerWorker<Best> bests(context);
  if (ranks.axes() <= kMaxSweepAxes) {
    sweep_counts(context, ranks, [&](std::size_t row, const auto& cells, std::size_t worker) {
      std::int64_t gap = 0;
      for (const Counts cell : cells) gap = std::max(gap, ranks.gap(cell));
      bests.get(worker).offer(gap, row);
    });
  } else {
    const PrefixBitsets bitsets(context, ranks);
    for_each_origin(context, ranks, bitsets, [&](Walker& walker, Origin origin, std::size_t worker) {
      GapSeeker seeker{ranks, bests.get(worker), origin.row};
      walker.walk(origin.row, seeker);
    });
  }
  Best best;
  bests.each([&](const Best& other) { best.offer(other.gap, other.origin); });
  return best;
}

// Finds which of the best origin's cells is the witness.
struct WitnessSeeker {
  const Ranks& ranks;
  Witness& witness;
  bool found = false;

  bool wants(Counts region) const { return region.total() > 0 && ranks.reach(region) >= witness.numerator; }

  void cell(Counts counts, std::span<const std::uint32_t> rows) {
    if (ranks.gap(counts) != witness.numerator) return;
    std::vector<std::uint8_t> upper(ranks.columns, 1);
    for (std::size_t axis = 0; axis < ranks.axes(); ++axis) {
      upper[ranks.column_of_axis[axis]] = ranks.below[axis][rows[0]] >= ranks.below[axis][witness.origin];
    }
    const auto& held = witness.upper;
    if (found && std::lexicographical_compare(held.rbegin(), held.rend(), upper.rbegin(), upper.rend()))
      return;
    witness.upper = std::move(upper);
    witness.counts = counts;
    found = true;
  }
};

// Small counts are common, so each worker tallies its own; the long tail is shared to save memory.
struct Tally {
  static constexpr std::size_t kOwnCounts = 4096;
  static constexpr bool kNeedsRows = false;

  Tally(std::vector<std::atomic<std::uint64_t>>& all, TallyBy key)
      : shared(all), own(std::min(kOwnCounts, all.size())), by(key) {}

  bool wants(Counts region) const { return region.total() > 0; }
  void cell(Counts counts, std::span<const std::uint32_t>) {
    const auto count = static_cast<std::size_t>(by == TallyBy::kSecond ? counts.second() : counts.total());
    if (count < kOwnCounts) {
      own[count] += copies;
    } else {
      shared[count].fetch_add(copies, std::memory_order_relaxed);
    }
  }

  std::vector<std::atomic<std::uint64_t>>& shared;
  std::vector<std::uint64_t> own;
  TallyBy by;
  std::uint64_t copies = 1;
};

}  // namespace

Witness find_witness(Context& context, const Ranks& ranks) {
  const Best best = find_largest_gap(context, ranks);
  Witness witness{best.gap, best.origin, {}, {}};
  Buffer<std::uint32_t> rows(ranks.rows());
  std::iota(rows.begin(), rows.end(), 0);
  WitnessSeeker seeker{ranks, witness};
  walk_rows(ranks, best.origin, 0, rows, Counts::of(ranks.n, ranks.m), seeker);
  // With no gap anywhere, even empty cells tie, and the all-lower one comes first.
  if (best.gap == 0 && std::count(witness.upper.begin(), witness.upper.end(), 1) > 0) {
    witness = {0, 0, std::vector<std::uint8_t>(ranks.columns, 0), {}};
  }
  return witness;
}

std::vector<double> tally_cells(Context& context, const Ranks& ranks, TallyBy by) {
  std::vector<std::atomic<std::uint64_t>> shared((by == TallyBy::kSecond ? ranks.m : ranks.n + ranks.m) + 1);
  PerWorker<Tally> tallies(context);
  if (ranks.axes() <= kMaxSweepAxes) {
    sweep_counts(context, ranks, [&](std::size_t, const auto& cells, std::size_t worker) {
      Tally& tally = tallies.get(worker, shared, by);
      for (const Counts cell : cells) {
        if (tally.wants(cell)) tally.cell(cell, {});
      }
    });
  } else {
    const PrefixBitsets bitsets(context, ranks);
    for_each_origin(context, ranks, bitsets, [&](Walker& walker, Origin origin, std::size_t worker) {
      Tally& tally = tallies.get(worker, shared, by);
      tally.copies = origin.copies;
      walker.walk(origin.row, tally);
    });
  }
  tallies.each([&](const Tally& tally) {
    for (std::size_t count = 0; count < tally.own.size(); ++count) shared[count] += tally.own[count];
  });
  return {shared.begin(), shared.end()};
}

}  // namespace orthant::ddks
