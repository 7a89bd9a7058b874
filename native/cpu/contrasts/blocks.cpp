#include <hwy/cache_control.h>

#include "cpu/contrasts/contrasts.h"
#include "cpu/math/vectors.h"
#include "cpu/transport/costs.h"

namespace orthant::contrasts {
namespace {

using Math = VectorMath<double>;
using transport::padded;

// The exponent at the widest bandwidth stops here, so that the kernel's 16th power is not subnormal.
constexpr double kLargestExponent = 40;
// Shuffled rows are fetched this far ahead.
constexpr std::size_t kAhead = 8;

// The anchors' values of some columns, with a row for each column.
template <class T, class ColumnAt>
Matrix<T> by_column(MatrixView<const T> values, std::span<const std::uint32_t> anchors, std::size_t count,
                    const ColumnAt& column_at) {
  Matrix<T> picked{Buffer<T>(count * padded(anchors.size()), T{}), count, padded(anchors.size())};
  for (std::size_t k = 0; k < count; ++k) {
    for (std::size_t a = 0; a < anchors.size(); ++a) picked.view()(k, a) = values(anchors[a], column_at(k));
  }
  return picked;
}

Matrix<double> anchor_scores(const Features& features) {
  auto picked = Matrix<double>::uninitialized(features.anchors.size(), features.scores.columns);
  for (std::size_t a = 0; a < picked.rows; ++a)
    std::copy_n(features.scores.row(features.anchors[a]), picked.columns, picked.view().row(a));
  return picked;
}

struct Anchors {
  explicit Anchors(const Features& features)
      : count(features.anchors.size()),
        panels(anchor_scores(features).view()),
        levels(
            by_column(features.levels, features.anchors, features.levels.columns, [](auto k) { return k; })),
        corners(by_column(features.scores, features.anchors, features.axes.size(),
                          [&](std::size_t k) { return features.axes[k]; })) {}

  std::size_t count;
  transport::Panels panels;
  Matrix<std::uint8_t> levels;
  Matrix<double> corners;
};

// Adds one row after another to the sums of a block.
class Adder {
 public:
  Adder(const Features& features, const Anchors& anchors, const BlockSums& sums)
      : features_(features),
        anchors_(anchors),
        sums_(sums),
        width_(padded(anchors.count)),
        whitened_(features.whitening.columns),
        distances_(width_),
        kernels_(3 * width_, 0.0),
        codes_(width_) {}

  void add(std::size_t row, std::size_t block) {
    const double* scores = features_.scores.row(row);
    add_columns(row, scores, block);
    add_whitened(scores, block);
    add_kernels(row, scores);
    if (!features_.axes.empty()) add_orthants(scores, sums_.orthants.row(block));
  }

  void finish(std::size_t block) {
    for (std::size_t k = 0; k < 3; ++k)
      std::copy_n(kernels_.data() + k * width_, anchors_.count,
                  sums_.kernels.row(block) + k * anchors_.count);
    std::fill(kernels_.begin(), kernels_.end(), 0.0);
  }

 private:
  void add_columns(std::size_t row, const double* scores, std::size_t block) {
    std::uint32_t* counts = sums_.counts.row(block);
    for (const auto& bins : {features_.bins, features_.levels}) {
      for (std::size_t k = 0; k < bins.columns; ++k, counts += kBins + 1)
        ++counts[std::min<std::size_t>(bins(row, k), kBins)];
    }
    double* moments = sums_.moments.row(block);
    for (std::size_t k = 0; k < features_.scores.columns; ++k) {
      moments[2 * k] += scores[k];
      moments[2 * k + 1] += scores[k] * scores[k];
    }
  }

  void add_whitened(const double* scores, std::size_t block) {
    double* u = whitened_.data();
    std::fill(whitened_.begin(), whitened_.end(), 0.0);
    for (std::size_t k = 0; k < features_.scores.columns; ++k)
      add_scaled(scores[k], features_.whitening.row(k), u, whitened_.size());
    add_scaled(1.0, u, sums_.whitened.row(block), whitened_.size());
    for (std::size_t k = 1; k < features_.paired; ++k)
      add_scaled(u[k], u, sums_.products.row(block) + k * (k - 1) / 2, k);
  }

  // One exponential serves all three bandwidths: halving one squares the kernel twice.
  void add_kernels(std::size_t row, const double* scores) {
    double* distances = distances_.data();
    anchors_.panels.costs({transport::Metric::kEuclidean, 2}, scores, 0, width_, distances);
    if (features_.levels.columns > 0) add_level_distances(features_.levels.row(row));
    constexpr double kLog2E = 1.4426950408889634;
    const auto scale = Math::constant(-kLog2E / (2 * features_.bandwidth * features_.bandwidth));
    for (std::size_t a = 0; a < width_; a += Math::kLanes) {
      auto value = Math::decay(
          Math::max(Math::constant(-kLog2E * kLargestExponent), Math::load(distances + a) * scale));
      for (std::size_t k = 3; k-- > 0;) {
        double* sum = kernels_.data() + k * width_ + a;
        Math::store(Math::load(sum) + value, sum);
        if (k > 0) value = (value * value) * (value * value);
      }
    }
  }

  void add_level_distances(const std::uint8_t* levels) {
    std::int32_t* HWY_RESTRICT differing = codes_.data();
    std::fill_n(differing, width_, 0);
    for (std::size_t k = 0; k < features_.levels.columns; ++k) {
      const std::uint8_t *theirs = anchors_.levels.view().row(k), own = levels[k];
      for (std::size_t a = 0; a < width_; ++a) differing[a] += theirs[a] != own;
    }
    for (std::size_t a = 0; a < width_; ++a) distances_[a] += 2 * differing[a];
  }

  void add_orthants(const double* scores, std::uint32_t* HWY_RESTRICT counts) {
    const std::size_t axes = features_.axes.size();
    // Each anchor's number, followed by one binary digit for each axis.
    double* HWY_RESTRICT places = distances_.data();
    std::int32_t* HWY_RESTRICT codes = codes_.data();
    const auto width = static_cast<std::int32_t>(width_);
    for (std::int32_t a = 0; a < width; ++a) places[a] = a;
    for (std::size_t k = axes; k-- > 0;) {
      const double *corners = anchors_.corners.view().row(k), score = scores[features_.axes[k]];
      for (std::int32_t a = 0; a < width; ++a) places[a] = 2 * places[a] + (score >= corners[a] ? 1.0 : 0.0);
    }
    for (std::int32_t a = 0; a < width; ++a) codes[a] = static_cast<std::int32_t>(places[a]);
    for (std::size_t a = 0, count = anchors_.count; a < count; ++a) ++counts[codes[a]];
  }

  const Features& features_;
  const Anchors& anchors_;
  const BlockSums& sums_;
  const std::size_t width_;
  Buffer<double> whitened_, distances_, kernels_;
  Buffer<std::int32_t> codes_;
};

void require_below(std::span<const std::uint32_t> indices, std::size_t limit) {
  require(std::all_of(indices.begin(), indices.end(), [&](std::uint32_t index) { return index < limit; }),
          "A row or an axis is out of range.");
}

}  // namespace

void sum_blocks(Context& context, const Features& features, MatrixView<const std::uint32_t> blocks,
                const BlockSums& sums) {
  require_below({blocks.data, blocks.rows * blocks.columns}, features.scores.rows);
  require_below(features.anchors, features.scores.rows);
  require_below(features.axes, features.scores.columns);
  const Anchors anchors(features);
  PerWorker<Adder> adders(context);
  const std::size_t cost = 256 + features.scores.columns * (features.whitening.columns + anchors.count);
  const std::size_t stride = groups_of(cost, 1 << 19);
  context.expect(static_cast<double>(blocks.rows));
  context.parallel_ranges(
      blocks.rows, groups_of(blocks.columns, stride), [&](auto begin, auto end, auto worker) {
        Adder& adder = adders.get(worker, features, anchors, sums);
        for (std::size_t block = begin; block < end; ++block) {
          for (std::size_t i = 0; i < blocks.columns; ++i) {
            if (i % stride == stride - 1) context.check();
            const std::size_t coming = blocks(block, std::min(i + kAhead, blocks.columns - 1));
            hwy::Prefetch(features.scores.row(coming));
            hwy::Prefetch(features.scores.row(coming + 1));
            hwy::Prefetch(features.bins.row(coming));
            adder.add(blocks(block, i), block);
          }
          adder.finish(block);
        }
        context.advance(static_cast<double>(end - begin));
      });
}

}  // namespace orthant::contrasts
