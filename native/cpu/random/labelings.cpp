#include "cpu/random/labelings.h"

#include <bit>

#include "common/error.h"

namespace orthant {
namespace {

std::uint32_t last_word_mask(std::size_t rows) { return ~std::uint32_t{0} >> (-rows % 32); }

}  // namespace

void draw_labelings(Context& context, Stream stream, std::size_t rows, std::size_t split,
                    MatrixView<std::uint32_t> labelings) {
  // Floyd's algorithm picks the smaller sample with one draw per member.
  const std::size_t picks = std::min(split, rows - split);
  context.expect(static_cast<double>(labelings.rows));
  const std::size_t grain = groups_of(picks + 1, 4096);
  context.parallel_ranges(labelings.rows, grain, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t b = begin; b < end; ++b) {
      std::uint32_t* bits = labelings.row(b);
      std::fill_n(bits, labelings.columns, 0);
      Philox random(stream + b);
      context.for_each(picks, [&](std::size_t pick) {
        const auto last = static_cast<std::uint32_t>(rows - picks + pick);
        const std::uint32_t drawn = random.below(last + 1);
        // Arithmetic, because a branch on "already taken" cannot be predicted.
        const std::uint32_t row = drawn + (bits[drawn / 32] >> drawn % 32 & 1) * (last - drawn);
        bits[row / 32] |= std::uint32_t{1} << row % 32;
      });
      if (picks == split) continue;
      for (std::size_t word = 0; word < labelings.columns; ++word) bits[word] = ~bits[word];
      bits[labelings.columns - 1] &= last_word_mask(rows);
    }
    context.advance(static_cast<double>(end - begin));
  });
}

void require_labelings(Labelings labelings, std::size_t rows, std::size_t split) {
  require(rows > 0 && labelings.columns == labeling_words(rows), "labelings must have one bit per row.");
  for (std::size_t b = 0; b < labelings.rows; ++b) {
    const std::uint32_t* bits = labelings.row(b);
    std::size_t marked = 0;
    for (std::size_t word = 0; word < labelings.columns; ++word) marked += std::popcount(bits[word]);
    require(marked == split && (bits[labelings.columns - 1] & ~last_word_mask(rows)) == 0,
            "Each labeling must mark as many rows as the first sample has.");
  }
}

}  // namespace orthant
