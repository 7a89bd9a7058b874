// Labelings in any dimension: a row is one bit in each of 512 labelings, and a cell's rows are added
// by carry-save adders (Harley-Seal), which costs about two instructions a row for all 512.
#include <array>
#include <bit>

#include "cpu/ddks/relabeled.h"
#include "cpu/ddks/sweep.h"
#include "cpu/ddks/walker.h"

namespace orthant::ddks {
namespace {

constexpr std::size_t kTileLabelings = 512;
constexpr std::size_t kTileWords = kTileLabelings / 64;

struct alignas(64) TileBits {
  std::uint64_t word[kTileWords];
};

// tiles[t * rows + row] holds the row's label in each labeling of tile t.
Buffer<TileBits> transpose(Context& context, Labelings labelings, const PrefixBitsets& bitsets) {
  const std::size_t rows = bitsets.ranks().rows();
  Buffer<TileBits> tiles(checked_product(groups_of(kTileLabelings, labelings.rows), rows), TileBits{});
  context.parallel_ranges(labelings.columns, 16, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t b = 0; b < labelings.rows; ++b) {
      TileBits* tile = &tiles[b / kTileLabelings * rows];
      for (std::size_t word = begin; word < end; ++word) {
        for (std::uint32_t rest = labelings(b, word); rest != 0; rest &= rest - 1) {
          const std::size_t row = bitsets.renumbered(32 * word + std::countr_zero(rest));
          tile[row].word[b % kTileLabelings / 64] |= std::uint64_t{1} << b % 64;
        }
      }
    }
  });
  return tiles;
}

// planes[k] becomes bit k of each labeling's count over `rows`.
void add_rows(const TileBits* tile, std::span<const std::uint32_t> rows, TileBits* planes) {
  const hn::CappedTag<std::uint64_t, kTileWords> d;
  using Vector = decltype(hn::Zero(d));
  const std::size_t plane_count = std::max<std::size_t>(4, std::bit_width(rows.size()));
  std::fill_n(planes, plane_count, TileBits{});
  // Adds a and b into `sum`, and returns the carry.
  const auto add = [](Vector& sum, Vector a, Vector b) {
    const Vector odd = hn::Xor(a, b), carry = hn::Or(hn::And(odd, sum), hn::AndNot(odd, a));
    sum = hn::Xor(sum, odd);
    return carry;
  };
  for (std::size_t at = 0; at < kTileWords; at += hn::Lanes(d)) {
    std::array<Vector, 4> low = {hn::Zero(d), hn::Zero(d), hn::Zero(d), hn::Zero(d)};
    const auto add_sixteen = [&](const auto& load) {
      const auto two = [&](std::size_t i) { return add(low[0], load(i), load(i + 1)); };
      const auto four = [&](std::size_t i) { return add(low[1], two(i), two(i + 2)); };
      const auto eight = [&](std::size_t i) { return add(low[2], four(i), four(i + 4)); };
      Vector carry = add(low[3], eight(0), eight(8));
      for (std::size_t k = 4; k < plane_count; ++k) {
        const Vector plane = hn::Load(d, planes[k].word + at);
        hn::Store(hn::Xor(plane, carry), d, planes[k].word + at);
        carry = hn::And(plane, carry);
      }
    };
    std::size_t done = 0;
    const auto load = [&](std::size_t i) { return hn::Load(d, tile[rows[done + i]].word + at); };
    for (; done + 16 <= rows.size(); done += 16) add_sixteen(load);
    add_sixteen([&](std::size_t i) { return done + i < rows.size() ? load(i) : hn::Zero(d); });
    for (std::size_t k = 0; k < 4; ++k) hn::Store(low[k], d, planes[k].word + at);
  }
}

class LabelCounter {
 public:
  static constexpr bool kNeedsRows = true;

  LabelCounter(const Ranks& ranks, const Buffer<TileBits>& tiles, std::span<const double> floors)
      : ranks_(ranks), tiles_(tiles), count_(floors.size()), gaps_(groups_of(64, count_) * 64, 0.0) {
    std::copy(floors.begin(), floors.end(), gaps_.begin());
  }

  const Buffer<double>& gaps() const { return gaps_; }
  void update_floor() {
    floor_ = static_cast<std::int64_t>(*std::min_element(&gaps_[0], &gaps_[0] + count_));
  }

  // However it is labeled, a region does best when all its rows fall in one sample.
  bool wants(Counts region) const {
    const std::int64_t size = region.total();
    return ranks_.reach(Counts::of(std::min(size, ranks_.n), std::min(size, ranks_.m))) > floor_;
  }

  void cell(Counts, std::span<const std::uint32_t> rows) {
    for (std::size_t first = 0; first < count_; first += kTileLabelings) {
      add_rows(&tiles_[first / kTileLabelings * ranks_.rows()], rows, planes_.data());
      raise(rows.size(), std::min(kTileLabelings, count_ - first), &gaps_[first]);
    }
  }

 private:
  // Turns the planes into counts, and raises each labeling's gap to that of this cell.
  void raise(std::size_t size, std::size_t labelings, double* gaps) const {
    const hn::CappedTag<std::int32_t, 16> d;
    const auto lane_bits = hn::Shl(hn::Set(d, 1), hn::Iota(d, 0));
    const auto rows = static_cast<double>(ranks_.rows());
    const double expected = static_cast<double>(size) * static_cast<double>(ranks_.n);
    for (std::size_t word = 0; 64 * word < labelings; ++word) {
      alignas(64) std::int32_t counts[64];
      for (std::size_t lane = 0; lane < 64; lane += hn::Lanes(d)) {
        auto count = hn::Zero(d);
        for (std::size_t k = std::bit_width(size); k-- > 0;) {
          const auto bits = hn::Set(d, static_cast<std::int32_t>(planes_[k].word[word] >> lane));
          count = hn::Sub(hn::Add(count, count), hn::VecFromMask(d, hn::TestBit(bits, lane_bits)));
        }
        hn::Store(count, d, counts + lane);
      }
      double* held = gaps + 64 * word;
      for (std::size_t lane = 0; lane < 64; ++lane) {
        const double gap = std::abs(counts[lane] * rows - expected);
        held[lane] = gap > held[lane] ? gap : held[lane];
      }
    }
  }

  std::array<TileBits, 32> planes_{};
  const Ranks& ranks_;
  const Buffer<TileBits>& tiles_;
  const std::size_t count_;
  Buffer<double> gaps_;
  std::int64_t floor_ = 0;
};

}  // namespace

void walk_labelings(Context& context, const Ranks& ranks, Labelings labelings, std::span<double> numerators) {
  const PrefixBitsets bitsets(context, ranks);
  const Buffer<TileBits> tiles = transpose(context, labelings, bitsets);
  PerWorker<LabelCounter> counters(context);
  for_each_origin(context, ranks, bitsets, [&](Walker& walker, Origin origin, std::size_t worker) {
    LabelCounter& counter = counters.get(worker, ranks, tiles, numerators);
    counter.update_floor();
    walker.walk(origin.row, counter);
  });
  counters.each([&](const LabelCounter& counter) {
    for (std::size_t b = 0; b < numerators.size(); ++b)
      numerators[b] = std::max(numerators[b], counter.gaps()[b]);
  });
}

void relabeled_numerators(Context& context, const Ranks& ranks, Labelings labelings, std::int64_t floor,
                          std::span<double> numerators) {
  require_labelings(labelings, ranks.rows(), static_cast<std::size_t>(ranks.n));
  std::fill(numerators.begin(), numerators.end(), static_cast<double>(floor));
  if (labelings.rows == 0) return;
  (ranks.axes() <= kMaxSweepAxes ? sweep_labelings : walk_labelings)(context, ranks, labelings, numerators);
}

}  // namespace orthant::ddks
