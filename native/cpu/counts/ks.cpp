#include <array>
#include <bit>

#include "cpu/counts/counts.h"
#include "cpu/counts/sorted.h"
#include "cpu/runtime/simd.h"

namespace orthant::counts {
namespace {

// The labelings that ride along in one pass over a sorted variable.
constexpr std::size_t kTile = 16;
// Smaller probabilities are dropped before they turn subnormal, and no p-value is reported below it.
constexpr double kNegligible = 1e-300;

struct Sizes {
  explicit Sizes(Variables variables)
      : n(static_cast<double>(variables.split)),
        m(static_cast<double>(variables.values.columns - variables.split)) {
    require(variables.split > 0 && variables.split < variables.values.columns && variables.values.rows > 0,
            "Each sample needs a row and a column.");
    if (n * m > 0x1p53) throw Error("ERR_LIMIT", "The samples are too large to count; use a subsample.");
  }
  double n, m;
};

// labels(t, row) holds the row's bit in each labeling of tile t.
Matrix<std::uint16_t> transpose(Context& context, Labelings labelings) {
  auto labels =
      Matrix<std::uint16_t>::uninitialized(groups_of(kTile, labelings.rows), 32 * labelings.columns);
  context.parallel_for(labels.rows, [&](std::size_t tile, std::size_t) {
    const std::size_t count = std::min(kTile, labelings.rows - tile * kTile);
    context.for_each(labelings.columns, [&](std::size_t word) {
      std::array<std::uint32_t, 32> bits{};
      for (std::size_t b = 0; b < count; ++b) {
        const std::uint32_t marks = labelings(tile * kTile + b, word);
        for (std::uint32_t i = 0; i < 32; ++i) bits[i] |= (marks >> i & 1) << b;
      }
      std::copy(bits.begin(), bits.end(), labels.view().row(tile) + 32 * word);
    });
  });
  return labels;
}

// What each of eight labelings adds to a m - b n, for each byte of their labels.
Matrix<double> step_table(Sizes sizes) {
  auto steps = Matrix<double>::uninitialized(256, 8);
  for (std::size_t byte = 0; byte < 256; ++byte) {
    for (std::size_t b = 0; b < 8; ++b) steps.view()(byte, b) = (byte >> b & 1) != 0 ? sizes.m : -sizes.n;
  }
  return steps;
}

void raise_tile(Context& context, const SortedVariable& sorted, const std::uint16_t* labels,
                MatrixView<const double> steps, double* largest) {
  const hn::CappedTag<double, 8> d;
  constexpr std::size_t kLanes = hn::MaxLanes(d), kVectors = kTile / kLanes;
  constexpr std::size_t kStride = 1 << 16;
  hn::Vec<decltype(d)> gaps[kVectors], peaks[kVectors];
  for (std::size_t v = 0; v < kVectors; ++v) gaps[v] = peaks[v] = hn::Zero(d);
  for (std::size_t begin = 0; begin < sorted.present(); begin += kStride) {
    if (begin > 0) context.check();
    for (std::size_t i = begin, end = std::min(sorted.present(), begin + kStride); i < end; ++i) {
      const std::size_t marks = labels[sorted.row(i)];
      const double* halves[] = {steps.row(marks & 255), steps.row(marks >> 8)};
      for (std::size_t v = 0; v < kVectors; ++v)
        gaps[v] = hn::Add(gaps[v], hn::Load(d, halves[v * kLanes / 8] + v * kLanes % 8));
      if (!sorted.ends_tie(i)) continue;
      for (std::size_t v = 0; v < kVectors; ++v) peaks[v] = hn::Max(peaks[v], hn::Abs(gaps[v]));
    }
  }
  for (std::size_t v = 0; v < kVectors; ++v)
    hn::StoreU(hn::Max(peaks[v], hn::LoadU(d, largest + v * kLanes)), d, largest + v * kLanes);
}

}  // namespace

void ks_distances(Context& context, Variables variables, std::span<double> numerators,
                  std::span<double> cuts) {
  const Sizes sizes(variables);
  const auto values = variables.values;
  const double steps[] = {-sizes.n, sizes.m};
  PerWorker<SortedVariable> scratch(context);
  context.expect(static_cast<double>(values.rows));
  const auto measure = [&](std::size_t begin, std::size_t end, std::size_t worker) {
    SortedVariable& sorted = scratch.get(worker, values.columns);
    for (std::size_t k = begin; k < end; ++k) {
      sorted.sort(context, values.row(k));
      double gap = 0, largest = -1;
      std::size_t place = 0;
      context.for_each(sorted.present(), [&](std::size_t i) {
        gap += steps[sorted.row(i) < variables.split];
        if (std::abs(gap) <= largest || !sorted.ends_tie(i)) return;
        largest = std::abs(gap);
        place = i;
      });
      numerators[k] = largest;
      cuts[k] = values(k, sorted.row(place));
    }
    context.advance(static_cast<double>(end - begin));
  };
  context.parallel_ranges(values.rows, groups_of(values.columns, 4096), measure);
}

void ks_relabeled(Context& context, Variables variables, Labelings labelings, std::span<double> numerators) {
  const auto values = variables.values;
  const Matrix<double> steps = step_table(Sizes(variables));
  require_labelings(labelings, values.columns, variables.split);
  const Matrix<std::uint16_t> labels = transpose(context, labelings);
  PerWorker<SortedVariable> scratch(context);
  PerWorker<Buffer<double>> largest(context);
  context.expect(static_cast<double>(values.rows * labels.rows));
  // With one variable this loop is serial, and the threads share its tiles instead.
  context.parallel_for(values.rows, [&](std::size_t k, std::size_t owner) {
    SortedVariable& sorted = scratch.get(owner, values.columns);
    sorted.sort(context, values.row(k));
    context.parallel_for(labels.rows, [&](std::size_t tile, std::size_t worker) {
      double* own = largest.get(worker, labels.rows * kTile, 0.0).data();
      raise_tile(context, sorted, labels.view().row(tile), steps.view(), own + tile * kTile);
      context.advance(1);
    });
  });
  largest.each([&](const Buffer<double>& own) {
    for (std::size_t b = 0; b < numerators.size(); ++b) numerators[b] = std::max(numerators[b], own[b]);
  });
}

// Follows the chance of each count of the first sample among the least values, and adds up what
// crosses the boundary. A sum of positive terms keeps its digits however small it is.
double ks_p_value(Context& context, Variables variables, double numerator) {
  const Sizes sizes(variables);
  const double n = sizes.n, m = sizes.m, total = n + m;
  if (numerator * numerator / (n * m * total) > 400) return kNegligible;
  SortedVariable sorted(variables.values.columns);
  sorted.sort(context, variables.values.data);
  // Count a is at position a + 1, with room for a zero on each side.
  Buffer<double> chances(variables.split + 3, 0.0), next(variables.split + 3, 0.0);
  std::int32_t low = 0, high = 0;
  double crossed = 0;
  chances[1] = 1;
  for (std::size_t i = 0; i < variables.values.columns && low <= high; ++i) {
    const auto taken = static_cast<double>(i);
    const double share = 1 / (total - taken);
    chances[low] = chances[high + 2] = 0;
    high = std::min(high + 1, static_cast<std::int32_t>(variables.split));
    for (std::int32_t a = low; a <= high; ++a)
      next[a + 1] = (chances[a] * (n + 1 - a) + chances[a + 1] * (m - taken + a)) * share;
    std::swap(chances, next);
    const auto leaves = [&](std::int32_t a) {
      const bool crosses = sorted.ends_tie(i) && std::abs(a * total - (taken + 1) * n) >= numerator;
      if (crosses) crossed += chances[a + 1];
      return crosses || chances[a + 1] < kNegligible;
    };
    while (low <= high && leaves(low)) ++low;
    while (low <= high && leaves(high)) --high;
    if (i % 256 == 255) context.check();
  }
  return std::clamp(crossed, kNegligible, 1.0);
}

}  // namespace orthant::counts
