// Quadratic forms of a kernel matrix in many vectors of zeros and ones, by the method of the Four Russians:
// once all subsets of five or six rows are summed, a labeling takes one addition where a product takes six.
#include <array>
#include <bit>

#include "cpu/contrasts/contrasts.h"
#include "cpu/kernels/tiles.h"
#include "cpu/runtime/simd.h"

namespace orthant::contrasts {
namespace {

using Tiles = KernelTiles<double>;
constexpr std::size_t kTileRows = 512;
// The columns that are worked on at once: a cache line.
constexpr std::size_t kStrip = 8;
// A word of labels is read in groups that start at these bits, and whose tables together fit the first cache.
constexpr std::array<std::size_t, 7> kGroupStarts = {0, 6, 12, 17, 22, 27, 32};
constexpr std::array<std::size_t, 7> kTableStarts = {0, 64, 128, 160, 192, 224, 256};
constexpr std::size_t kGroups = 6;

using Tag = hn::CappedTag<double, kStrip>;
constexpr std::size_t kLanes = hn::MaxLanes(Tag());

// words(w, b) is word w of labeling b.
Matrix<std::uint32_t> by_word(Context& context, Labelings labelings) {
  auto words = Matrix<std::uint32_t>::uninitialized(labelings.columns, labelings.rows);
  context.parallel_ranges(words.rows, 64, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t b = 0; b < words.columns; ++b) {
      for (std::size_t w = begin; w < end; ++w) words.view()(w, b) = labelings(b, w);
    }
  });
  return words;
}

// These two are not inlined, since they need every register.
// Rows past the matrix's end hold scraps, which no labeling marks.
HWY_NOINLINE void tabulate(const double* HWY_RESTRICT rows, double* HWY_RESTRICT tables) {
  const Tag d;
  for (std::size_t g = 0; g < kGroups; ++g) {
    double* table = tables + kTableStarts[g] * kStrip;
    for (std::size_t k = kGroupStarts[g], size = kStrip; k < kGroupStarts[g + 1]; ++k, size *= 2) {
      hn::Vec<Tag> row[kStrip / kLanes];
      for (std::size_t j = 0; j < kStrip; j += kLanes)
        row[j / kLanes] = hn::Load(d, rows + k * Tiles::kColumns + j);
      for (double* entry = table; entry < table + size; entry += kStrip) {
        for (std::size_t j = 0; j < kStrip; j += kLanes)
          hn::Store(hn::Add(hn::Load(d, entry + j), row[j / kLanes]), d, entry + size + j);
      }
    }
  }
}

HWY_NOINLINE void add_marked_rows(const double* HWY_RESTRICT tables, const std::uint32_t* HWY_RESTRICT words,
                                  std::size_t count, double* HWY_RESTRICT marked) {
  const Tag d;
  for (std::size_t b = 0; b < count; ++b, marked += kStrip) {
    const std::uint64_t word = std::uint64_t{words[b]} * kStrip;
    const double* entries[kGroups];
    for (std::size_t g = 0; g < kGroups; ++g)
      entries[g] = tables + (word >> kGroupStarts[g] & (kTableStarts[g + 1] - kTableStarts[g] - 1) * kStrip);
    for (std::size_t j = 0; j < kStrip; j += kLanes) {
      const auto entry = [&](std::size_t g) {
        return hn::Load(d, entries[g] + (kTableStarts[g] * kStrip + j));
      };
      const auto sum = hn::Add(hn::Add(hn::Add(entry(0), entry(1)), hn::Add(entry(2), entry(3))),
                               hn::Add(hn::Add(entry(4), entry(5)), hn::Load(d, marked + j)));
      hn::Store(sum, d, marked + j);
    }
  }
}

class Accumulator {
 public:
  explicit Accumulator(MatrixView<const std::uint32_t> words)
      : words_(words), marked_(words.columns * kStrip) {}

  Block<double> tile(std::size_t rows, std::size_t columns) {
    return {tile_.data(), rows, columns, Tiles::kColumns};
  }

  // Adds the part of each sum that lies in one strip of the tile, whose corner is at (top, left) in the
  // matrix.
  void add_strip(std::size_t top, std::size_t rows, std::size_t left, double* sums) {
    std::fill(marked_.begin(), marked_.end(), 0.0);
    for (std::size_t row = 0; row < rows; row += 32) {
      tabulate(&tile_[row * Tiles::kColumns + left % Tiles::kColumns], tables_.data());
      add_marked_rows(tables_.data(), words_.row((top + row) / 32), words_.columns, marked_.data());
    }
    const Tag d;
    const hn::RebindToUnsigned<Tag> bits;
    const std::uint32_t* words = words_.row(left / 32);
    for (std::size_t b = 0; b < words_.columns; ++b) {
      const auto labels = hn::Set(bits, words[b] >> left % 32);
      auto sum = hn::Zero(d);
      for (std::size_t j = 0; j < kStrip; j += kLanes) {
        const auto is_marked = hn::RebindMask(d, hn::TestBit(labels, hn::LoadU(bits, &kBits[j])));
        sum = hn::Add(sum, hn::IfThenElseZero(is_marked, hn::Load(d, &marked_[b * kStrip + j])));
      }
      sums[b] += hn::GetLane(hn::SumOfLanes(d, sum));
    }
  }

 private:
  static constexpr std::array<std::uint64_t, kStrip> kBits = {1, 2, 4, 8, 16, 32, 64, 128};

  MatrixView<const std::uint32_t> words_;
  Buffer<double> tile_{kTileRows * Tiles::kColumns, 0.0}, tables_{kTableStarts.back() * kStrip, 0.0};
  // For each labeling, the sum of the strip's marked rows.
  Buffer<double> marked_;
};

}  // namespace

void marked_pair_sums(Context& context, const Kernel& kernel, MatrixView<const double> points,
                      std::span<const double> diagonal, Labelings labelings, std::span<double> sums) {
  const std::size_t size = points.rows;
  const Tiles tiles(context, kernel, points);
  const Tiles::Rows rows = tiles.prepare(points);
  const Matrix<std::uint32_t> words = by_word(context, labelings);
  const std::size_t tasks = groups_of(Tiles::kColumns, size);
  Matrix<double> parts{Buffer<double>(checked_product(tasks, sums.size()), 0.0), tasks, sums.size()};
  PerWorker<Accumulator> accumulators(context);
  context.expect(static_cast<double>(size) * static_cast<double>(tasks + 1) / 2);
  context.parallel_ranges(
      size, Tiles::kColumns, [&](std::size_t left, std::size_t right, std::size_t worker) {
        Accumulator& accumulator = accumulators.get(worker, words.view());
        for (std::size_t top = left; top < size; top += kTileRows) {
          const Block<double> tile = accumulator.tile(std::min(kTileRows, size - top), right - left);
          tiles.compute(rows, top, left, tile);
          for (std::size_t i = 0; top == left && i < tile.columns; ++i) {
            std::fill(tile.row(i) + i, tile.row(i) + tile.columns, 0.0);
            tile(i, i) = diagonal[left + i];
          }
          for (std::size_t strip = left; strip < right; strip += kStrip)
            accumulator.add_strip(top, tile.rows, strip, parts.view().row(left / Tiles::kColumns));
          context.advance(static_cast<double>(tile.rows));
          context.check();
        }
      });
  for (std::size_t task = 0; task < tasks; ++task) {
    for (std::size_t b = 0; b < sums.size(); ++b) sums[b] += parts.view()(task, b);
  }
}

}  // namespace orthant::contrasts
