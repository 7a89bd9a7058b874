#include "cpu/particles/backward.h"

#include <numeric>

#include "cpu/math/vectors.h"
#include "cpu/particles/weights.h"

namespace orthant::particles {
namespace {

using Math = VectorMath<double>;
constexpr std::size_t kLanes = Math::kLanes;
// A draw finds its stretch of a row from their sums, and then searches only that. Rows are padded to these.
constexpr std::size_t kStretch = 32;
constexpr std::size_t kPairsPerTask = std::size_t{1} << 17;
constexpr std::size_t kMostPartialSums = 64;

class Rows {
 public:
  explicit Rows(const BackwardKernel& kernel)
      : given_(kernel.given.view()),
        length_(kStretch * groups_of(kStretch, kernel.candidates.rows)),
        columns_(checked_product(given_.columns, length_), 0),
        log_weights_(length_, -HUGE_VAL) {
    const MatrixView<const double> candidates = kernel.candidates.view();
    for (std::size_t i = 0; i < candidates.rows; ++i) {
      log_weights_[i] = kernel.log_weights[i];
      for (std::size_t c = 0; c < candidates.columns; ++c) columns_[c * length_ + i] = candidates(i, c);
    }
  }

  std::size_t length() const { return length_; }

  // Writes a row, scaled so that its largest entry is 1, and returns the logarithm of that scale.
  double make(std::size_t row, double* out) const {
    auto top = Math::constant(-HUGE_VAL);
    for (std::size_t c = 0; c < given_.columns; ++c) {
      const double *from = c == 0 ? log_weights_.data() : out, *column = &columns_[c * length_];
      const auto point = Math::constant(given_(row, c));
      const auto lower = [=](std::size_t i) {
        const auto gap = Math::load(column + i) - point;
        const auto value = hn::NegMulAdd(gap * Math::constant(0.5), gap, Math::load(from + i));
        Math::store(value, out + i);
        return value;
      };
      top = Math::constant(-HUGE_VAL);
      for (std::size_t i = 0; i < length_; i += 2 * kLanes)
        top = hn::Max(top, hn::Max(lower(i), lower(i + kLanes)));
    }
    top = hn::MaxOfLanes(Math::Tag(), top);
    if (!std::isfinite(hn::GetLane(top))) {
      throw Error("ERR_NUMERICAL", "No particle could have led to a later one; use more particles.");
    }
    Math::map(out, out, length_, [=](Math::Value value) {
      return Math::decay((value - top) * Math::constant(1.4426950408889634));
    });
    return hn::GetLane(top);
  }

 private:
  MatrixView<const double> given_;
  std::size_t length_;
  Buffer<double> columns_, log_weights_;
};

// `sums` are the running sums of the row's stretches.
std::size_t draw(const double* row, std::span<const double> sums, double uniform) {
  const double point = std::min(uniform * sums.back(), std::nextafter(sums.back(), 0.0));
  const std::size_t stretch = std::upper_bound(sums.begin(), sums.end() - 1, point) - sums.begin();
  double reached = stretch > 0 ? sums[stretch - 1] : 0;
  std::size_t chosen = stretch * kStretch;
  for (std::size_t i = chosen; i < (stretch + 1) * kStretch && reached <= point; reached += row[i++]) {
    if (row[i] > 0) chosen = i;
  }
  return chosen;
}

}  // namespace

void mix_rows(Context& context, const BackwardKernel& kernel, std::span<const double> shares,
              std::span<double> mixed, std::span<double> log_sums) {
  const Rows rows(kernel);
  const std::size_t length = rows.length(), few = groups_of(length, kPairsPerTask);
  const std::size_t grain = std::max(few, groups_of(kMostPartialSums, shares.size()));
  Buffer<double> partial(groups_of(grain, shares.size()) * length, 0);
  context.expect(static_cast<double>(shares.size()));
  context.parallel_ranges(shares.size(), grain, [&](std::size_t begin, std::size_t end, std::size_t) {
    Buffer<double> row(length);
    for (std::size_t j = begin; j < end; ++j) {
      if (j % few == 0) context.check();
      const double log_scale = rows.make(j, row.data()), sum = sum_of(row.data(), length);
      log_sums[j] = log_scale + std::log(sum);
      add_scaled(shares[j] / sum, row.data(), &partial[begin / grain * length], length);
    }
    context.advance(static_cast<double>(end - begin));
  });
  for (std::size_t first = 0; first < partial.size(); first += length) {
    add_scaled(1.0, &partial[first], mixed.data(), mixed.size());
  }
}

void draw_from_rows(Context& context, const BackwardKernel& kernel, std::span<const std::uint32_t> rows,
                    std::span<const double> uniforms, std::span<std::uint32_t> drawn) {
  // The draws of each row form a linked list.
  constexpr std::uint32_t kEnd = UINT32_MAX;
  Buffer<std::uint32_t> heads(kernel.given.rows, kEnd), links(rows.size());
  context.for_each(rows.size(), [&](std::size_t k) {
    require(rows[k] < heads.size(), "A draw names a row that does not exist.");
    links[k] = std::exchange(heads[rows[k]], static_cast<std::uint32_t>(k));
  });
  const Rows maker(kernel);
  const std::size_t length = maker.length(), last = kernel.candidates.rows - 1;
  context.parallel_ranges(heads.size(), groups_of(length, kPairsPerTask),
                          [&](std::size_t begin, std::size_t end, std::size_t) {
                            Buffer<double> row(length), sums(length / kStretch);
                            for (std::size_t j = begin; j < end; ++j) {
                              if (heads[j] == kEnd) continue;
                              maker.make(j, row.data());
                              double total = 0;
                              for (std::size_t s = 0; s < sums.size(); ++s)
                                sums[s] = total += sum_of(&row[s * kStretch], kStretch);
                              for (std::uint32_t k = heads[j]; k != kEnd; k = links[k]) {
                                drawn[k] = std::min(last, draw(row.data(), sums, uniforms[k]));
                              }
                            }
                          });
}

}  // namespace orthant::particles
