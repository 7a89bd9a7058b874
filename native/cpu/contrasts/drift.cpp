#include "cpu/contrasts/drift.h"

#include <bit>
#include <numeric>

#include "cpu/math/vectors.h"
#include "cpu/runtime/buffer.h"

namespace orthant::drift {
namespace {

constexpr double kLeastSpread = 0.2;
constexpr double kClip = 5;

using Math = VectorMath<double>;

void raw_features(const Rows& rows, std::size_t row, double* HWY_RESTRICT out) {
  const double* HWY_RESTRICT u = rows.whitened.row(row);
  out = std::copy_n(rows.singles.row(row), rows.singles.columns, out);
  for (std::size_t k = 1; k < rows.paired; out += k++) {
    for (std::size_t j = 0; j < k; ++j) out[j] = u[j] * u[k];
  }
  std::copy_n(u, rows.whitened.columns, out);
}

void scale(const Scaling& scaling, double* HWY_RESTRICT features) {
  for (std::size_t f = 0; f < scaling.means.size(); ++f) {
    const double value = (features[f] - scaling.means[f]) * scaling.scales[f];
    const double capped = value < kClip ? value : kClip;
    features[f] = (capped > -kClip ? capped : -kClip) - scaling.centers[f];
  }
}

// The runs read a table of the scaled features, in which each family fills whole vectors. This says where
// each starts in a row, and where the row ends.
using Layout = std::array<std::size_t, kFamilies + 1>;

Matrix<double> tabulate(Context& context, const Rows& rows, const Scaling& scaling, Layout& layout) {
  const std::array<std::size_t, kFamilies> sizes = {rows.singles.columns, rows.pairs(),
                                                    rows.whitened.columns};
  for (std::size_t k = 0; k < kFamilies; ++k)
    layout[k + 1] = layout[k] + groups_of(Math::kLanes, sizes[k]) * Math::kLanes;
  auto table = Matrix<double>::uninitialized(rows.singles.rows, layout.back());
  PerWorker<Buffer<double>> scratch(context);
  context.parallel_ranges(table.rows, groups_of(table.columns + 1, 1 << 16),
                          [&](auto begin, auto end, auto worker) {
                            double* features = scratch.get(worker, rows.features()).data();
                            for (std::size_t row = begin; row < end; ++row) {
                              raw_features(rows, row, features);
                              scale(scaling, features);
                              std::fill_n(table.view().row(row), table.columns, 0.0);
                              for (std::size_t k = 0, first = 0; k < kFamilies; first += sizes[k++])
                                std::copy_n(features + first, sizes[k], table.view().row(row) + layout[k]);
                            }
                          });
  return table;
}

// Moves both averages of one family toward a row, and folds each into its rate's value.
template <class Fold>
HWY_INLINE void follow(const double* row, double* averages, std::size_t width, std::size_t begin,
                       std::size_t end, Math::Value* values, const Fold& fold) {
  for (std::size_t f = begin; f < end; f += Math::kLanes) {
    const auto feature = Math::load(row + f);
    for (std::size_t r = 0; r < kRates.size(); ++r) {
      const auto before = Math::load(averages + r * width + f);
      const auto after = hn::MulAdd(Math::constant(kRates[r]), feature - before, before);
      Math::store(after, averages + r * width + f);
      values[r] = fold(values[r], after);
    }
  }
}

void run_once(Context& context, MatrixView<const double> table, const Layout& layout, Streams streams,
              double* maxima) {
  const std::size_t width = table.columns, stride = std::bit_ceil(groups_of(width + 8, 1 << 20));
  const auto larger = [](Math::Value peak, Math::Value value) { return Math::max(peak, hn::Abs(value)); };
  const auto squares = [](Math::Value sum, Math::Value value) { return hn::MulAdd(value, value, sum); };
  const auto zero = Math::constant(0);
  Buffer<double> averages(kRates.size() * width, 0.0);
  Math::Value singles[] = {zero, zero}, pairs[] = {zero, zero};
  std::array<double, 2> norms{};
  Philox random(streams.stream);
  for (std::size_t step = 0, row = 0, left = 0; step < streams.length; ++step, ++row, --left) {
    if (left == 0) {
      row = random.below(static_cast<std::uint32_t>(table.rows));
      left = streams.block_length;
    }
    if (row == table.rows) row = 0;
    Math::Value sums[] = {zero, zero};
    follow(table.row(row), averages.data(), width, layout[0], layout[1], singles, larger);
    follow(table.row(row), averages.data(), width, layout[1], layout[2], pairs, larger);
    follow(table.row(row), averages.data(), width, layout[2], layout[3], sums, squares);
    for (std::size_t r = 0; r < kRates.size(); ++r) norms[r] = std::max(norms[r], Math::sum(sums[r]));
    if ((step & (stride - 1)) == stride - 1) context.check();
  }
  for (std::size_t r = 0; r < kRates.size(); ++r) {
    maxima[r * kFamilies] = hn::GetLane(hn::MaxOfLanes(Math::Tag(), singles[r]));
    maxima[r * kFamilies + 1] = hn::GetLane(hn::MaxOfLanes(Math::Tag(), pairs[r]));
    maxima[r * kFamilies + 2] = std::sqrt(norms[r]);
  }
}

}  // namespace

void fit_scaling(Context& context, const Rows& rows, std::span<const std::uint32_t> counts,
                 const Scaling& scaling) {
  const std::size_t size = rows.features();
  const double total = std::accumulate(counts.begin(), counts.end(), 0.0);
  Buffer<double> features(size), centers(size, 0.0);
  const auto each_row = [&](const auto& visit) {
    for (std::size_t row = 0; row < counts.size(); ++row) {
      if (row % 256 == 255) context.check();
      if (counts[row] == 0) continue;
      raw_features(rows, row, features.data());
      visit(counts[row] / total);
    }
  };
  each_row([&](double share) {
    add_scaled(share, features.data(), scaling.means.data(), size);
    for (std::size_t f = 0; f < size; ++f) scaling.scales[f] += share * features[f] * features[f];
  });
  for (std::size_t f = 0; f < size; ++f) {
    const double variance = scaling.scales[f] - scaling.means[f] * scaling.means[f];
    scaling.scales[f] = 1 / std::sqrt(std::max(kLeastSpread * kLeastSpread, variance));
  }
  each_row([&](double share) {
    scale(scaling, features.data());
    add_scaled(share, features.data(), centers.data(), size);
  });
  std::copy(centers.begin(), centers.end(), scaling.centers.begin());
}

void simulate(Context& context, const Rows& rows, const Scaling& scaling, Streams streams,
              MatrixView<double> maxima) {
  if (maxima.rows == 0) return;
  Layout layout{};
  const Matrix<double> table = tabulate(context, rows, scaling, layout);
  context.expect(static_cast<double>(maxima.rows));
  context.parallel_for(maxima.rows, [&](std::size_t run, std::size_t) {
    run_once(context, table.view(), layout, {streams.length, streams.block_length, streams.stream + run},
             maxima.row(run));
    context.advance(1);
  });
}

}  // namespace orthant::drift
