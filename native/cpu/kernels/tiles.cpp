#include "cpu/kernels/tiles.h"

#include <algorithm>

#include "cpu/math/vectors.h"

namespace orthant {
namespace {

// |a|^2 + |b|^2 - 2 a.b has lost too many digits when it is below this share of |a|^2 + |b|^2.
constexpr double kNear = 1e-3;
// Beyond this squared distance from their center, in bandwidths, rows are subtracted as they came.
constexpr double kFar = 1e4;
constexpr double kFarForFloat = 1e3;
// Up to this many columns, differences cost no more than the expansion.
constexpr std::size_t kFewColumns = 4;

template <class T>
constexpr std::size_t kPanel = 2 * VectorMath<T>::kLanes;

// The median of a few rows, which one wild value cannot drag away from the rest.
std::vector<double> central_row(Points points) {
  std::vector<double> center(points.columns), sample(std::min<std::size_t>(points.rows, 15));
  for (std::size_t k = 0; k < points.columns && !sample.empty(); ++k) {
    for (std::size_t s = 0; s < sample.size(); ++s) sample[s] = points(s * points.rows / sample.size(), k);
    // NaN would break the ordering.
    std::replace_if(
        sample.begin(), sample.end(), [](double value) { return std::isnan(value); }, 0.0);
    std::nth_element(sample.begin(), sample.begin() + sample.size() / 2, sample.end());
    center[k] = sample[sample.size() / 2];
  }
  return center;
}

bool lies_within(const Kernel& kernel, const KernelFactor& factor, Points points, const double* center,
                 double limit) {
  const KernelView view = kernel.view();
  KernelFactor squared = factor;
  squared.shape = Shape::kGaussian;
  for (std::size_t i = 0; i < points.rows; ++i) {
    if (!(view.measure(squared, points.row(i), center) <= limit)) return false;
  }
  return true;
}

// Sums of four rows against one panel, in registers.
template <class T>
struct Sums {
  using Math = VectorMath<T>;
  using Value = typename Math::Value;
  Value values[4][2];

  // values = the fold of step(sum, a[k], b[k], k) over the coordinates.
  template <class Step>
  HWY_INLINE Sums(const T* rows, std::size_t stride, const T* panel, std::size_t width, const Step& step) {
    for (auto& pair : values) pair[0] = pair[1] = Math::constant(0);
    for (std::size_t k = 0; k < width; ++k, panel += kPanel<T>) {
      const Value left = Math::load(panel), right = Math::load(panel + Math::kLanes);
      HWY_UNROLL(4)
      for (std::size_t r = 0; r < 4; ++r) {
        const Value a = hn::Set(typename Math::Tag(), rows[r * stride + k]);
        values[r][0] = step(values[r][0], a, left, k);
        values[r][1] = step(values[r][1], a, right, k);
      }
    }
  }

  HWY_INLINE void store(T* out, std::size_t stride) const {
    HWY_UNROLL(8)
    for (std::size_t v = 0; v < 8; ++v)
      Math::store(values[v / 2][v % 2], out + v / 2 * stride + v % 2 * Math::kLanes);
  }
};

constexpr auto kAddProduct = [](auto sum, auto a, auto b, std::size_t) { return hn::MulAdd(a, b, sum); };
constexpr auto kAddSquare = [](auto sum, auto a, auto b, std::size_t) {
  return hn::MulAdd(a - b, a - b, sum);
};

// Replaces the entries that the expansion could not resolve with sums of squared differences.
template <class T>
HWY_NOINLINE void mend_near(const T* rows, std::size_t stride, const T* panel, std::size_t width,
                            Block<T> out) {
  using Math = VectorMath<T>;
  const Sums<T> exact(rows, stride, panel, width, kAddSquare);
  for (std::size_t v = 0; v < 8; ++v) {
    T* place = out.row(v / 2) + v % 2 * Math::kLanes;
    const auto norms = Math::constant(rows[v / 2 * stride + width]) +
                       Math::load(panel + width * kPanel<T> + v % 2 * Math::kLanes);
    const auto is_clear = Math::load(place) > norms * Math::constant(kNear);
    Math::store(hn::IfThenElse(is_clear, Math::load(place), exact.values[v / 2][v % 2]), place);
  }
}

template <class T>
HWY_INLINE void expand_squares(const T* rows, std::size_t stride, const T* panel, std::size_t width,
                               Block<T> out) {
  using Math = VectorMath<T>;
  const typename Math::Tag tag;
  const Sums<T> dots(rows, stride, panel, width, kAddProduct);
  auto is_clear = hn::FirstN(tag, Math::kLanes);
  HWY_UNROLL(8)
  for (std::size_t v = 0; v < 8; ++v) {
    const auto norms = hn::Set(tag, rows[v / 2 * stride + width]) +
                       Math::load(panel + width * kPanel<T> + v % 2 * Math::kLanes);
    const auto square = hn::MulAdd(dots.values[v / 2][v % 2], Math::constant(-2), norms);
    is_clear = hn::And(is_clear, square > norms * Math::constant(kNear));
    Math::store(square, out.row(v / 2) + v % 2 * Math::kLanes);
  }
  if (HWY_UNLIKELY(!hn::AllTrue(tag, is_clear))) mend_near(rows, stride, panel, width, out);
}

// Turns measures into values, in place. The strip is whole panels wide.
template <class T>
void apply_profile(const KernelFactor& factor, Block<T> strip) {
  using Math = VectorMath<T>;
  with_shape(factor.shape, [&, factor](auto tag) {
    for (std::size_t r = 0; r < strip.rows; ++r) {
      T* row = strip.row(r);
      for (std::size_t j = 0, count = strip.columns; j < count; j += Math::kLanes) {
        Math::store(profile<decltype(tag)::kShape, Math>(factor, Math::load(row + j)), row + j);
      }
    }
  });
}

// Folds one factor's values into the open term, and a finished term into the sum.
template <class T>
void combine(const KernelFactor& factor, bool is_first_term, const T* HWY_RESTRICT values,
             T* HWY_RESTRICT term, T* HWY_RESTRICT sum, std::size_t count) {
  const auto weight = static_cast<T>(factor.weight);
  if (is_first_term && factor.closes_term) std::fill_n(sum, count, T{0});
  if (factor.opens_term && factor.closes_term) return add_scaled(weight, values, sum, count);
  for (std::size_t j = 0; j < count; ++j) term[j] = values[j] * (factor.opens_term ? weight : term[j]);
  if (factor.closes_term) add_scaled(T{1}, term, sum, count);
}

bool is_plain(const Kernel& kernel) {
  return kernel.factors().size() == 1 && kernel.factors()[0].weight == 1;
}

void measure_rows(const Kernel& kernel, const KernelFactor& factor, Points points, const double* x,
                  double* out) {
  using Math = VectorMath<double>;
  const KernelView view = kernel.view();
  if (!factor.is_contiguous || factor.has_metric || factor.measure() == Measure::kL1Distance) {
    for (std::size_t j = 0; j < points.rows; ++j) out[j] = view.measure(factor, x, points.row(j));
    return;
  }
  const std::size_t first = view.columns[factor.first_column], width = factor.width;
  const double* by = view.multipliers + factor.first_multiplier;
  x += first;
  if (factor.measure() == Measure::kDot) {
    for (std::size_t j = 0; j < points.rows; ++j) out[j] = dot(x, points.row(j) + first, width);
    return;
  }
  const std::size_t whole = width / Math::kLanes * Math::kLanes;
  for (std::size_t j = 0; j < points.rows; j += 4) {
    const double* rows[4];
    Math::Value sums[4];
    double totals[4] = {};
    for (std::size_t r = 0; r < 4; ++r) {
      rows[r] = points.row(std::min(j + r, points.rows - 1)) + first;
      sums[r] = Math::constant(0);
    }
    for (std::size_t k = 0; k < whole; k += Math::kLanes) {
      for (std::size_t r = 0; r < 4; ++r) {
        const auto gap = (Math::load(x + k) - Math::load(rows[r] + k)) * Math::load(by + k);
        sums[r] = hn::MulAdd(gap, gap, sums[r]);
      }
    }
    for (std::size_t k = whole; k < width; ++k) {
      for (std::size_t r = 0; r < 4; ++r) {
        const double gap = (x[k] - rows[r][k]) * by[k];
        totals[r] += gap * gap;
      }
    }
    // `out` has room for whole groups.
    for (std::size_t r = 0; r < 4; ++r) out[j + r] = totals[r] + Math::sum(sums[r]);
  }
}

}  // namespace

void kernel_row(const Kernel& kernel, Points points, const double* x, double* out) {
  constexpr std::size_t kChunk = 256;
  HWY_ALIGN double values[kChunk], term[kChunk];
  for (std::size_t begin = 0; begin < points.rows; begin += kChunk) {
    const std::size_t count = std::min(kChunk, points.rows - begin);
    const std::size_t padded = groups_of(kPanel<double>, count) * kPanel<double>;
    bool is_first_term = true;
    for (const KernelFactor& factor : kernel.factors()) {
      measure_rows(kernel, factor, row_range(points, begin, begin + count), x, values);
      std::fill(values + count, values + padded, 0.0);
      apply_profile<double>(factor, {values, 1, padded, padded});
      combine(factor, is_first_term, values, term, out + begin, count);
      is_first_term = is_first_term && !factor.closes_term;
    }
  }
}

Buffer<double> kernel_diagonal(Context& context, const Kernel& kernel, Points points) {
  Buffer<double> diagonal(points.rows);
  context.parallel_ranges(points.rows, 1024, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t i = begin; i < end; ++i) diagonal[i] = kernel(points.row(i), points.row(i));
  });
  return diagonal;
}

bool suits_float(const Kernel& kernel, Points columns) {
  const std::vector<double> center = central_row(columns);
  return std::all_of(kernel.factors().begin(), kernel.factors().end(), [&](const KernelFactor& factor) {
    return factor.measure() == Measure::kDot ||
           lies_within(kernel, factor, columns, center.data(), kFarForFloat);
  });
}

template <class T>
KernelTiles<T>::KernelTiles(Context& context, const Kernel& kernel, Points b)
    : kernel_(kernel), center_(central_row(b)), columns_(b.rows) {
  for (const KernelFactor& factor : kernel.factors()) {
    Method method = Method::kExpansion;
    if (factor.measure() == Measure::kDot) {
      method = Method::kDot;
    } else if (std::is_same_v<T, double> && !factor.has_metric &&
               !lies_within(kernel, factor, b, center_.data(), kFar)) {
      method = Method::kRawDifferences;
    } else if (factor.measure() == Measure::kL1Distance || factor.width <= kFewColumns) {
      method = Method::kDifferences;
    }
    parts_.push_back({method, row_size_});
    row_size_ += factor.width + 1;
  }
  const std::size_t panels = groups_of(kPanel<T>, b.rows);
  panels_ = Buffer<T>(checked_product(panels * kPanel<T>, row_size_));
  context.parallel_ranges(panels * kPanel<T>, 1024, [&](std::size_t begin, std::size_t end, std::size_t) {
    std::vector<T> row(row_size_);
    for (std::size_t j = begin; j < end; ++j) {
      prepare_row(b.row(std::min(j, b.rows - 1)), row.data());
      T* lane = &panels_[j / kPanel<T> * kPanel<T> * row_size_ + j % kPanel<T>];
      for (std::size_t k = 0; k < row_size_; ++k) lane[k * kPanel<T>] = row[k];
    }
  });
}

template <class T>
void KernelTiles<T>::prepare_row(const double* x, T* out) const {
  const KernelView view = kernel_.view();
  for (std::size_t f = 0; f < parts_.size(); ++f) {
    const KernelFactor& factor = view.factors[f];
    const bool is_raw = parts_[f].method == Method::kDot || parts_[f].method == Method::kRawDifferences;
    T* values = out + parts_[f].offset;
    for (std::size_t k = 0; k < factor.width; ++k) {
      values[k] = static_cast<T>(is_raw ? x[view.columns[factor.first_column + k]]
                                        : view.gap(factor, k, x, center_.data()));
    }
    values[factor.width] = dot<T>(values, values, factor.width);
  }
}

template <class T>
typename KernelTiles<T>::Rows KernelTiles<T>::prepare(Points a) const {
  // The last row repeats, so that a strip may start at any row.
  const std::size_t count = a.rows == 0 ? 0 : a.rows + kRows - 1;
  Rows rows{Buffer<T>(checked_product(count, row_size_))};
  for (std::size_t i = 0; i < count; ++i)
    prepare_row(a.row(std::min(i, a.rows - 1)), &rows.values[i * row_size_]);
  return rows;
}

template <class T>
void KernelTiles<T>::measure_strip(std::size_t f, const T* rows, std::size_t first_column,
                                   Block<T> out) const {
  using Math = VectorMath<T>;
  const KernelFactor& factor = kernel_.factors()[f];
  const std::size_t stride = row_size_, width = factor.width;
  const T* panels = panels_.data() + first_column * stride + parts_[f].offset * kPanel<T>;
  rows += parts_[f].offset;
  const auto fold = [&](const auto& step) {
    for (std::size_t j = 0; j < out.columns; j += kPanel<T>) {
      Sums<T>(rows, stride, panels + j * stride, width, step).store(out.data + j, out.stride);
    }
  };
  const bool is_l1 = factor.measure() == Measure::kL1Distance;
  const double* by = kernel_.view().multipliers + factor.first_multiplier;
  switch (parts_[f].method) {
    case Method::kDot:
      return fold(kAddProduct);
    case Method::kDifferences:
      if (is_l1) return fold([](auto sum, auto a, auto b, std::size_t) { return sum + hn::Abs(a - b); });
      return fold(kAddSquare);
    case Method::kRawDifferences:
      return fold([by, is_l1](auto sum, auto a, auto b, std::size_t k) {
        const auto gap = (a - b) * Math::constant(by[k]);
        return is_l1 ? sum + hn::Abs(gap) : hn::MulAdd(gap, gap, sum);
      });
    case Method::kExpansion:
      for (std::size_t j = 0; j < out.columns; j += kPanel<T>) {
        expand_squares<T>(rows, stride, panels + j * stride, width,
                          {out.data + j, kRows, kPanel<T>, out.stride});
      }
  }
}

template <class T>
void KernelTiles<T>::compute_strip(const T* rows, std::size_t first_column, Block<T> out) const {
  if (is_plain(kernel_)) {
    measure_strip(0, rows, first_column, out);
    return apply_profile(kernel_.factors()[0], out);
  }
  HWY_ALIGN T scratch[kRows * kColumns], term[kRows * kColumns];
  const Block<T> values(scratch, kRows, out.columns, kColumns);
  bool is_first_term = true;
  for (std::size_t f = 0; f < parts_.size(); ++f) {
    const KernelFactor& factor = kernel_.factors()[f];
    measure_strip(f, rows, first_column, values);
    apply_profile(factor, values);
    for (std::size_t r = 0; r < kRows; ++r) {
      combine<T>(factor, is_first_term, values.row(r), term + r * kColumns, out.row(r), out.columns);
    }
    is_first_term = is_first_term && !factor.closes_term;
  }
}

template <class T>
void KernelTiles<T>::compute(const Rows& rows, std::size_t first_row, std::size_t first_column,
                             Block<T> out) const {
  for (std::size_t j = 0; j < out.columns; j += kColumns) {
    const std::size_t width = groups_of(kPanel<T>, std::min(kColumns, out.columns - j)) * kPanel<T>;
    for (std::size_t i = 0; i < out.rows; i += kRows) {
      compute_strip(&rows.values[(first_row + i) * row_size_], first_column + j,
                    out.part(i, j, kRows, width));
    }
  }
}

template <class T>
void KernelTiles<T>::fill(Points a, std::size_t first_column, Block<T> out) const {
  const Rows rows = prepare(a);
  HWY_ALIGN T scratch[kRows * kColumns];
  const std::size_t end = first_column + out.columns;
  for (std::size_t left = first_column / kColumns * kColumns; left < end; left += kColumns) {
    const std::size_t from = std::max(left, first_column), to = std::min(left + kColumns, end);
    for (std::size_t i = 0; i < out.rows; i += kRows) {
      compute(rows, i, left, {scratch, kRows, to - left, kColumns});
      for (std::size_t r = 0; r < std::min(kRows, out.rows - i); ++r) {
        std::copy_n(scratch + r * kColumns + (from - left), to - from,
                    out.row(i + r) + (from - first_column));
      }
    }
  }
}

template class KernelTiles<double>;
template class KernelTiles<float>;

}  // namespace orthant
