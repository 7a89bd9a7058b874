#include "cpu/ddks/walker.h"

#include <bit>

namespace orthant::ddks {
namespace {

constexpr std::size_t kVectorWords = 8;
constexpr std::size_t kMaxSteps = 128;
constexpr std::size_t kPrefixBudgetWords = std::size_t{8} << 20;

std::size_t words_for(std::int64_t rows) {
  return groups_of(64 * kVectorWords, static_cast<std::size_t>(rows)) * kVectorWords;
}

void toggle(const std::uint32_t* begin, const std::uint32_t* end, std::uint64_t* set) {
  for (const std::uint32_t* bit = begin; bit < end; ++bit) set[*bit / 64] ^= std::uint64_t{1} << *bit % 64;
}

}  // namespace

PrefixBitsets::PrefixBitsets(Context& context, const Ranks& ranks)
    : ranks_(ranks),
      first_words_(words_for(ranks.n)),
      words_(first_words_ + words_for(ranks.m)),
      padding_(static_cast<std::uint32_t>(64 * first_words_ - ranks.n)),
      steps_(std::clamp<std::size_t>(
          std::min(kPrefixBudgetWords / (words_ * ranks.axes()), ranks.rows() / 16), 1, kMaxSteps)),
      step_size_(groups_of(steps_, ranks.rows())),
      sorted_bits_(ranks.axes()),
      prefixes_(checked_product(ranks.axes() * (steps_ + 1), words_)) {
  context.parallel_for(ranks.axes(), [&](std::size_t axis, std::size_t) {
    auto& bits = sorted_bits_[axis] =
        order_by(context, ranks.below[axis], [](std::size_t row) { return row; });
    for (std::uint32_t& bit : bits) bit += bit < ranks.n ? 0 : padding_;
    std::uint64_t* set = &prefixes_[axis * (steps_ + 1) * words_];
    std::fill_n(set, words_, 0);
    const auto at = [&](std::size_t step) { return bits.data() + std::min(step * step_size_, bits.size()); };
    for (std::size_t step = 0; step < steps_; ++step) {
      set = std::copy_n(set, words_, set + words_) - words_;
      toggle(at(step), at(step + 1), set);
    }
  });
}

void PrefixBitsets::fill_below(std::size_t axis, std::size_t origin, std::uint64_t* set) const {
  const std::size_t rank = ranks_.below[axis][origin];
  const std::size_t step = (rank + step_size_ / 2) / step_size_;
  const std::size_t stored = std::min(step * step_size_, ranks_.rows());
  std::copy_n(prefix(axis, step), words_, set);
  const std::uint32_t* bits = sorted_bits_[axis].data();
  toggle(bits + std::min(rank, stored), bits + std::max(rank, stored), set);
}

void PrefixBitsets::list_rows(const std::uint64_t* set, const std::uint64_t* side, std::uint64_t flip,
                              std::uint32_t* rows) const {
  for (std::size_t word = 0; word < words_; ++word) {
    const auto start = static_cast<std::uint32_t>(64 * word - (word < first_words_ ? 0 : padding_));
    for (std::uint64_t rest = set[word] & (side[word] ^ flip); rest != 0; rest &= rest - 1) {
      *rows++ = start + std::countr_zero(rest);
    }
  }
}

}  // namespace orthant::ddks
