// Labelings in up to three dimensions: each weight of the sweep is a cache line of counters.
#include "cpu/ddks/relabeled.h"
#include "cpu/ddks/sweep.h"
#include "cpu/runtime/simd.h"

namespace orthant::ddks {
namespace {

// Above this, workers share one sweep instead of each keeping its own.
constexpr std::size_t kOwnSweepsBudget = std::size_t{256} << 20;
constexpr std::size_t kSweepBytesPerRow = 600;

template <class Count>
struct alignas(64) Lanes {
  static constexpr std::size_t kCount = 64 / sizeof(Count);
  // The last lane weighs every row 1, which gives each cell's size.
  static constexpr std::size_t kLabelings = kCount - 1;
  Count lane[kCount];

  void operator+=(const Lanes& other) {
    combine(other, [](auto a, auto b) { return hn::Add(a, b); });
  }
  void operator-=(const Lanes& other) {
    combine(other, [](auto a, auto b) { return hn::Sub(a, b); });
  }

  template <class Operation>
  void combine(const Lanes& other, const Operation& operation) {
    const hn::CappedTag<Count, kCount> d;
    for (std::size_t i = 0; i < kCount; i += hn::Lanes(d)) {
      hn::Store(operation(hn::Load(d, lane + i), hn::Load(d, other.lane + i)), d, lane + i);
    }
  }
};

// Gap is signed and holds rows * n.
template <class Count, class Gap>
class Tile {
 public:
  using Value = Lanes<Count>;

  Tile(const Ranks& ranks, const SweepPlan& plan) : ranks_(ranks), plan_(plan), sweep_(plan) {}

  // Takes at most Value::kLabelings labelings.
  void count(Context& context, Labelings labelings, const Buffer<std::uint32_t>& position_of,
             double* numerators) {
    set_weights(context, labelings, position_of);
    sweep_.run(context, static_cast<double>(labelings.rows));
    PerWorker<Gaps> largest(context);
    context.parallel_ranges(plan_.rows, 4096, [&](std::size_t begin, std::size_t end, std::size_t worker) {
      raise(begin, end, largest.get(worker));
    });
    largest.each([&](const Gaps& gaps) {
      for (std::size_t b = 0; b < labelings.rows; ++b) {
        numerators[b] = std::max(numerators[b], static_cast<double>(gaps[b]));
      }
    });
  }

 private:
  using Gaps = std::array<Gap, Value::kCount>;

  void set_weights(Context& context, Labelings labelings, const Buffer<std::uint32_t>& position_of) {
    context.parallel_ranges(labelings.columns, 256, [&](std::size_t begin, std::size_t end, std::size_t) {
      for (std::size_t word = begin; word < end; ++word) {
        std::array<std::uint32_t, Value::kCount> bits{};
        for (std::size_t b = 0; b < labelings.rows; ++b) bits[b] = labelings(b, word);
        bits.back() = ~std::uint32_t{0};
        for (std::size_t row = 32 * word; row < std::min(plan_.rows, 32 * word + 32); ++row) {
          Value& weight = sweep_.weights()[position_of[row]];
          const auto shift = static_cast<std::uint32_t>(row % 32);
          for (std::size_t b = 0; b < Value::kCount; ++b) weight.lane[b] = bits[b] >> shift & 1;
        }
      }
    });
  }

  void raise(std::size_t begin, std::size_t end, Gaps& result) const {
    const auto rows = static_cast<Gap>(plan_.rows), n = static_cast<Gap>(ranks_.n);
    Gaps gaps = result;
    for (std::size_t position = begin; position < end; ++position) {
      for (const Value& cell : sweep_.cells(position)) {
        const Gap expected = static_cast<Gap>(cell.lane[Value::kLabelings]) * n;
        for (std::size_t b = 0; b < Value::kCount; ++b) {
          const Gap gap = std::abs(static_cast<Gap>(cell.lane[b]) * rows - expected);
          gaps[b] = gap > gaps[b] ? gap : gaps[b];
        }
      }
    }
    result = gaps;
  }

  const Ranks& ranks_;
  const SweepPlan& plan_;
  Sweep<Value> sweep_;
};

template <class Count, class Gap>
void sweep_tiles(Context& context, const Ranks& ranks, Labelings labelings, std::span<double> numerators) {
  const SweepPlan plan(context, ranks);
  Buffer<std::uint32_t> position_of(plan.rows);
  context.for_each(plan.rows,
                   [&](std::size_t i) { position_of[plan.row_at[i]] = static_cast<std::uint32_t>(i); });
  PerWorker<Tile<Count, Gap>> tiles(context);
  constexpr std::size_t kWidth = Lanes<Count>::kLabelings;
  const auto count_tile = [&](std::size_t tile, std::size_t worker) {
    const std::size_t first = tile * kWidth;
    const Labelings part{labelings.row(first), std::min(kWidth, labelings.rows - first), labelings.columns};
    tiles.get(worker, ranks, plan).count(context, part, position_of, &numerators[first]);
  };
  const std::size_t count = groups_of(kWidth, labelings.rows);
  context.expect(static_cast<double>(labelings.rows));
  if (plan.rows * kSweepBytesPerRow * context.workers() <= kOwnSweepsBudget) {
    context.parallel_for(count, count_tile);
  } else {
    for (std::size_t tile = 0; tile < count; ++tile) count_tile(tile, 0);
  }
}

}  // namespace

void sweep_labelings(Context& context, const Ranks& ranks, Labelings labelings,
                     std::span<double> numerators) {
  const auto rows = static_cast<std::int64_t>(ranks.rows());
  if (rows * rows <= INT32_MAX) {
    sweep_tiles<std::uint16_t, std::int32_t>(context, ranks, labelings, numerators);
  } else {
    // Doubles multiply in SIMD at every CPU level, which 64-bit integers do not.
    sweep_tiles<std::int32_t, double>(context, ranks, labelings, numerators);
  }
}

}  // namespace orthant::ddks
