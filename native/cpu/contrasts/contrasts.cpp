// The contrasts of all features under all labelings are one matrix product.
#include "cpu/contrasts/contrasts.h"

#include <array>
#include <cmath>

#include "cpu/algebra/algebra.h"

namespace orthant::contrasts {
namespace {

constexpr std::size_t kTileLabelings = 128;
constexpr std::size_t kTileRows = 256;
constexpr std::size_t kTileFeatures = 512;

// The contrasts of a few features under a few labelings.
class Tile {
 public:
  Block<const double> compute(Context& context, Block<const double> features, std::size_t split,
                              Labelings labelings) {
    const double first = 1 / static_cast<double>(split),
                 second = -1 / static_cast<double>(features.rows - split);
    const Block<double> gaps(gaps_.data(), labelings.rows, features.columns, features.columns);
    algebra::clear(gaps);
    for (std::size_t top = 0; top < features.rows; top += kTileRows) {
      const std::size_t rows = std::min(kTileRows, features.rows - top);
      const Block<double> weights(weights_.data(), labelings.rows, rows, kTileRows);
      for (std::size_t b = 0; b < labelings.rows; ++b) {
        for (std::size_t word = 0; 32 * word < rows; ++word) {
          const auto bits = static_cast<std::uint64_t>(labelings(b, top / 32 + word));
          double* out = weights.row(b) + 32 * word;
          for (std::size_t i = 0; i < 32; ++i) out[i] = (bits & kBits[i]) != 0 ? first : second;
        }
      }
      algebra::add_tile_product(weights, features.row_range(top, top + rows), gaps);
      context.check();
    }
    return gaps;
  }

 private:
  static constexpr auto kBits = [] {
    std::array<std::uint64_t, 32> bits{};
    for (std::size_t i = 0; i < 32; ++i) bits[i] = std::uint64_t{1} << i;
    return bits;
  }();

  Buffer<double> weights_{kTileLabelings * kTileRows}, gaps_{kTileLabelings * kTileFeatures};
};

// Takes the contrasts of the features from `left` on into their components' largest sizes or sums of squares.
void absorb(Block<const double> gaps, std::size_t left, Components components, Block<double> values) {
  const auto ends = components.ends;
  for (std::size_t c = std::upper_bound(ends.begin(), ends.end(), left) - ends.begin(), begin = 0;
       begin < gaps.columns; ++c) {
    const std::size_t end = std::min<std::size_t>(gaps.columns, ends[c] - left);
    for (std::size_t b = 0; b < gaps.rows; ++b) {
      double value = values(c, b);
      for (std::size_t j = begin; j < end; ++j)
        value = components.takes_largest ? std::max(value, std::abs(gaps(b, j)))
                                         : value + gaps(b, j) * gaps(b, j);
      values(c, b) = value;
    }
    begin = end;
  }
}

}  // namespace

void contrast(Context& context, MatrixView<const double> features, std::size_t split, Components components,
              Labelings labelings, MatrixView<double> values) {
  const auto ends = components.ends;
  require(!ends.empty() && std::is_sorted(ends.begin(), ends.end()) && ends.back() == features.columns,
          "The components must cover the features in order.");
  require_labelings(labelings, features.rows, split);
  PerWorker<Tile> tiles(context);
  context.expect(static_cast<double>(labelings.rows * features.columns));
  context.parallel_ranges(
      labelings.rows, kTileLabelings, [&](std::size_t begin, std::size_t end, std::size_t worker) {
        for (std::size_t left = 0; left < features.columns; left += kTileFeatures) {
          const auto some = Block<const double>(features).column_range(
              left, std::min(features.columns, left + kTileFeatures));
          const auto gaps = tiles.get(worker).compute(context, some, split, row_range(labelings, begin, end));
          absorb(gaps, left, components, Block<double>(values).column_range(begin, end));
          context.advance(static_cast<double>(gaps.rows * gaps.columns));
        }
      });
  if (components.takes_largest) return;
  for (std::size_t i = 0; i < values.rows * values.columns; ++i) values.data[i] = std::sqrt(values.data[i]);
}

}  // namespace orthant::contrasts
