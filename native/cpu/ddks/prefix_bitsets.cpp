#include "cpu/ddks/prefix_bitsets.h"

#include <hwy/cache_control.h>

#include <bit>

namespace orthant::ddks {
namespace {

constexpr std::size_t kVectorWords = 8;
constexpr std::size_t kMaxSteps = 128;
constexpr std::size_t kPrefixBudgetWords = std::size_t{8} << 20;

std::size_t words_covering(std::size_t rows) { return groups_of(64 * kVectorWords, rows) * kVectorWords; }
std::size_t words_within(std::size_t rows) { return rows / (64 * kVectorWords) * kVectorWords; }

void toggle(const std::uint32_t* begin, const std::uint32_t* end, std::uint64_t* set) {
  for (const std::uint32_t* bit = begin; bit < end; ++bit) set[*bit / 64] ^= std::uint64_t{1} << *bit % 64;
}

std::size_t same_row(std::size_t row) { return row; }

}  // namespace

PrefixBitsets::PrefixBitsets(Context& context, const Ranks& original)
    : ranks_{original.n, original.m, original.columns, original.column_of_axis, {}},
      renumbered_(original.rows()),
      firsts_below_(original.rows()),
      first_words_(words_covering(original.n)),
      words_(first_words_ + words_covering(original.m)),
      padding_(static_cast<std::uint32_t>(64 * first_words_ - original.n)),
      steps_(std::clamp<std::size_t>(
          std::min(kPrefixBudgetWords / (words_ * original.axes()), original.rows() / 16), 1, kMaxSteps)),
      step_size_(groups_of(steps_, original.rows())),
      sorted_bits_(original.axes()),
      prefixes_(checked_product(original.axes() * (steps_ + 1), words_)) {
  renumber(context, original);
  context.parallel_for(ranks_.axes(), [&](std::size_t axis, std::size_t) {
    auto& below = ranks_.below[axis] = Buffer<std::uint32_t>(ranks_.rows());
    context.for_each(below.size(),
                     [&](std::size_t row) { below[renumbered_[row]] = original.below[axis][row]; });
    auto& bits = sorted_bits_[axis] = order_by(context, below, same_row);
    for (std::uint32_t& bit : bits) bit += bit < ranks_.n ? 0 : padding_;
    std::uint64_t* set = &prefixes_[axis * (steps_ + 1) * words_];
    std::fill_n(set, words_, 0);
    const auto at = [&](std::size_t step) { return bits.data() + std::min(step * step_size_, bits.size()); };
    for (std::size_t step = 0; step < steps_; ++step) {
      set = std::copy_n(set, words_, set + words_) - words_;
      toggle(at(step), at(step + 1), set);
    }
  });
}

void PrefixBitsets::renumber(Context& context, const Ranks& original) {
  ranks_.below.resize(original.axes());
  const Buffer<std::uint32_t> order = order_by(context, original.below[0], same_row);
  std::uint32_t next[] = {0, static_cast<std::uint32_t>(original.n)};
  context.for_each(order.size(), [&](std::size_t rank) {
    firsts_below_[rank] = next[0];
    renumbered_[order[rank]] = next[order[rank] < original.n ? 0 : 1]++;
  });
}

std::array<PrefixBitsets::Half, 2> PrefixBitsets::halves(std::size_t origin) const {
  const std::size_t rank = ranks_.below[0][origin], firsts = firsts_below_[rank], seconds = rank - firsts;
  const Extent lower{{{0, words_covering(firsts)}, {first_words_, first_words_ + words_covering(seconds)}}};
  const Extent upper{{{words_within(firsts), first_words_}, {first_words_ + words_within(seconds), words_}}};
  return {{{Counts::of(firsts, seconds), lower}, {Counts::of(ranks_.n - firsts, ranks_.m - seconds), upper}}};
}

void PrefixBitsets::fill_below(std::size_t axis, std::size_t origin, std::uint64_t* set) const {
  const std::size_t rank = ranks_.below[axis][origin];
  const std::size_t step = (rank + step_size_ / 2) / step_size_;
  const std::size_t stored = std::min(step * step_size_, ranks_.rows());
  std::copy_n(prefix(axis, step), words_, set);
  const std::uint32_t* bits = sorted_bits_[axis].data();
  toggle(bits + std::min(rank, stored), bits + std::max(rank, stored), set);
}

void PrefixBitsets::prefetch_below(std::size_t axis, std::size_t origin) const {
  const std::size_t rank = ranks_.below[axis][origin];
  const std::uint64_t* stored = prefix(axis, (rank + step_size_ / 2) / step_size_);
  for (std::size_t word = 0; word < std::min<std::size_t>(words_, 512); word += 8)
    hwy::Prefetch(stored + word);
  hwy::Prefetch(&sorted_bits_[axis][rank]);
}

void PrefixBitsets::list_rows(const Extent& extent, const std::uint64_t* set, const std::uint64_t* side,
                              std::uint64_t flip, std::uint32_t* rows) const {
  for (const auto [begin, end] : extent) {
    for (std::size_t word = begin; word < end; ++word) {
      const auto start = static_cast<std::uint32_t>(64 * word - (word < first_words_ ? 0 : padding_));
      for (std::uint64_t rest = set[word] & (side[word] ^ flip); rest != 0; rest &= rest - 1) {
        *rows++ = start + std::countr_zero(rest);
      }
    }
  }
}

}  // namespace orthant::ddks
