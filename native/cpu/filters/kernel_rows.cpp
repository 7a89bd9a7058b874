#include "cpu/filters/kernel_rows.h"

#include "common/kernels.h"
#include "cpu/filters/vectors.h"

namespace orthant::filters {
namespace {

// The unbounded Gaussians refuse a sample beyond this exponent.
constexpr double kLargestExponent = 300;

// A factor of a kernel, read where it lies: a step must not allocate.
struct Factor {
  KernelFactor formula;
  std::span<const double> columns;
  std::span<const double> multipliers;
};

class Code {
 public:
  Code(Block codes, std::size_t row) : left_(codes[row] + 1, index_below(codes[row][0], codes.stride)) {
    take(1);  // The width of a row, which each column is checked against.
  }

  bool has_more() const { return !left_.empty(); }
  double number() { return take(1)[0]; }
  std::size_t count() { return index_below(number(), left_.size() + 1); }

  Factor factor() {
    Factor read;
    KernelFactor& formula = read.formula;
    formula.shape = static_cast<Shape>(index_below(number(), static_cast<std::size_t>(Shape::kSigmoid) + 1));
    formula.scale = number();
    formula.offset = number();
    formula.degree = index_below(number(), 65);
    const std::size_t width = count();
    formula.has_metric = number() != 0;
    read.columns = take(width);
    read.multipliers = take(formula.has_metric ? width * width : width);
    require(width > 0, "A kernel needs a column.");
    return read;
  }

 private:
  std::span<const double> take(std::size_t count) {
    require(count <= left_.size(), "A kernel's code is cut short.");
    const auto taken = left_.first(count);
    left_ = left_.subspan(count);
    return taken;
  }

  std::span<const double> left_;
};

Factor ruler_of(Block codes) {
  Code code(codes, 0);
  code.number();
  code.count();
  return code.factor();
}

// A point with a stride, so that it can be one part of a point of complex numbers or quaternions.
struct Point {
  const double* data;
  std::size_t stride;
};

// Sums step(center's value, x's value, multiplier) over the factor's columns, for kVectors vectors of
// centers.
template <std::size_t kVectors, class Step>
HWY_INLINE void sum_columns(const Factor& factor, Block centers, Point x, std::size_t j, double* out,
                            const Step& step) {
  Lanes sums[kVectors];
  for (Lanes& sum : sums) sum = all(0);
  for (std::size_t k = 0; k < factor.columns.size(); ++k) {
    const std::size_t column = index_below(factor.columns[k], centers.rows);
    const Lanes own = all(x.data[column * x.stride]), by = all(factor.multipliers[k]);
    for (std::size_t v = 0; v < kVectors; ++v)
      sums[v] = step(load(centers[column] + j + v * kLanes), own, by, sums[v]);
  }
  for (std::size_t v = 0; v < kVectors; ++v) store(sums[v], out + j + v * kLanes);
}

template <class Step>
void sum_columns(const Factor& factor, Block centers, std::size_t count, Point x, double* out,
                 const Step& step) {
  constexpr std::size_t kVectors = 8;
  std::size_t j = 0;
  for (; j + kVectors * kLanes <= count; j += kVectors * kLanes)
    sum_columns<kVectors>(factor, centers, x, j, out, step);
  for (; j < count; j += kLanes) sum_columns<1>(factor, centers, x, j, out, step);
}

void measure_in_metric(const Factor& factor, Block centers, std::size_t count, Point x, double* out) {
  const std::size_t width = factor.columns.size();
  for (std::size_t j = 0; j < count; j += kLanes) {
    Lanes sum = all(0);
    for (std::size_t k = 0; k < width; ++k) {
      Lanes gap = all(0);
      for (std::size_t l = 0; l < width; ++l) {
        const std::size_t column = index_below(factor.columns[l], centers.rows);
        const Lanes step = load(centers[column] + j) - all(x.data[column * x.stride]);
        gap = hn::MulAdd(step, all(factor.multipliers[k * width + l]), gap);
      }
      sum = hn::MulAdd(gap, gap, sum);
    }
    store(sum, out + j);
  }
}

void measure(const Factor& factor, Block centers, std::size_t count, Point x, double* out) {
  if (factor.formula.has_metric) return measure_in_metric(factor, centers, count, x, out);
  switch (factor.formula.measure()) {
    case Measure::kDot:
      return sum_columns(factor, centers, count, x, out, [](Lanes center, Lanes own, Lanes, Lanes sum) {
        return hn::MulAdd(center, own, sum);
      });
    case Measure::kL1Distance:
      return sum_columns(factor, centers, count, x, out, [](Lanes center, Lanes own, Lanes by, Lanes sum) {
        return hn::MulAdd(hn::Abs(center - own), by, sum);
      });
    default:
      return sum_columns(factor, centers, count, x, out, [](Lanes center, Lanes own, Lanes by, Lanes sum) {
        const Lanes gap = (center - own) * by;
        return hn::MulAdd(gap, gap, sum);
      });
  }
}

// The factor's measure over the ruler's, if one row of distances can serve both, and otherwise 0.
double ratio_to(const Factor& ruler, const Factor& factor) {
  if (factor.formula.measure() != Measure::kSquaredDistance ||
      !std::ranges::equal(factor.columns, ruler.columns))
    return 0;
  if (std::ranges::equal(factor.multipliers, ruler.multipliers)) return 1;
  const auto is_even = [](const Factor& of) {
    return !of.formula.has_metric &&
           std::ranges::count(of.multipliers, of.multipliers[0]) == std::ssize(of.multipliers);
  };
  const double ratio = factor.multipliers[0] / ruler.multipliers[0];
  return is_even(factor) && is_even(ruler) ? ratio * ratio : 0;
}

// A real kernel's values. `ruled` holds the ruler's distances, or is null. It uses two rows of `work`.
void run_code(Block codes, std::size_t row, Block centers, std::size_t count, Point x, const double* ruled,
              Block work, double* out) {
  const Factor ruler = ruler_of(codes);
  bool is_first = true;
  for (Code code(codes, row); code.has_more(); is_first = false) {
    const double weight = code.number();
    double* term = is_first ? out : work[0];
    for (std::size_t f = 0, factors = code.count(); f < factors; ++f) {
      const Factor factor = code.factor();
      const double ratio = ruled != nullptr ? ratio_to(ruler, factor) : 0;
      if (ratio == 0) measure(factor, centers, count, x, work[1]);
      const double* measures = ratio == 0 ? work[1] : ruled;
      const Lanes by = all(ratio == 0 ? 1 : ratio);
      with_shape(factor.formula.shape, [&, count, term, measures, f](auto tag) {
        for (std::size_t j = 0; j < count; j += kLanes) {
          const Lanes value = profile<decltype(tag)::kShape, Math>(factor.formula, load(measures + j) * by);
          store(value * (f == 0 ? all(weight) : load(term + j)), term + j);
        }
      });
    }
    if (!is_first) add_scaled(1.0, term, out, count);
  }
}

}  // namespace

KernelRows::KernelRows(Memory& memory, std::size_t capacity)
    : channels(memory.header.count(kChannels)),
      values(memory.scratch.block(channels, capacity)),
      own_values(memory.scratch.block(channels, 1)),
      distances(memory.scratch.vector(capacity)),
      header_(memory.header),
      inputs_(memory.inputs),
      algebra_(static_cast<Algebra>(header_.count(kAlgebra, static_cast<std::size_t>(Algebra::kCubic)))),
      codes_(memory.state.block(1 + channels, header_.count(kCodeLength))),
      own_center_(memory.scratch.block(inputs_, 1)),
      aside_(memory.scratch.block(channels + 1, capacity)),
      work_(memory.scratch.block(3, capacity)) {
  require(channels > 0 && capacity > 0 && codes_.stride > 0,
          "A filter needs a kernel and room for a center.");
  require(!is_hypercomplex() || ((channels == 2 || channels == 4) && inputs_ % channels == 0),
          "The inputs are not whole complex numbers or quaternions.");
}

bool KernelRows::is_ruler() const {
  return channels == 1 && std::equal(codes_[0], codes_[0] + codes_.stride, codes_[1]);
}

const double* KernelRows::evaluate_aside(Block centers, std::size_t count, const double* x) const {
  evaluate(centers, count, x, aside_, aside_[channels]);
  return aside_[0];
}

double KernelRows::own(const double* x) const {
  if (is_ruler()) return own_values[0][0] = 1;
  set_column(own_center_, 0, x);
  evaluate(own_center_, 1, x, own_values, aside_[channels]);
  return own_values[0][0];
}

void KernelRows::evaluate(Block centers, std::size_t count, const double* x, Block out, double* ruled) const {
  measure(ruler_of(codes_), centers, count, {x, 1}, ruled);
  if (algebra_ == Algebra::kReal) {
    for (std::size_t c = 0; c < channels; ++c)
      run_code(codes_, 1 + c, centers, count, {x, 1}, ruled, work_, out[c]);
    return;
  }
  for (std::size_t c = 0; c < channels; ++c) std::fill_n(out[c], padded(count), 0);
  if (algebra_ == Algebra::kLifted) return lift(centers, count, x, out);
  if (algebra_ == Algebra::kGaussian) return gaussian(centers, count, x, out);
  linear(centers, count, x, out);
}

// The sum over units p and q of k(c_p, x_q) conj(p) q.
void KernelRows::lift(Block centers, std::size_t count, const double* x, Block out) const {
  for (std::size_t p = 0; p < channels; ++p) {
    const Block part{centers[p], inputs_ / channels, centers.stride * channels};
    for (std::size_t q = 0; q < channels; ++q) {
      run_code(codes_, 1, part, count, {x + q, channels}, nullptr, work_, work_[2]);
      add_scaled(p == 0 ? 1 : -kUnitSigns[p][q], work_[2], out[p ^ q], count);
    }
  }
}

// exp(-gamma sum (x - conj c)^2) for complex numbers, and exp(-gamma sum (c - conj x)^2) for quaternions.
void KernelRows::gaussian(Block centers, std::size_t count, const double* x, Block out) const {
  const Lanes gamma = all(header_[kGamma]), twice = all(header_[kGamma] * (channels == 2 ? 2 : -2));
  for (std::size_t j = 0; j < count; j += kLanes) {
    Lanes exponent[4] = {all(0), all(0), all(0), all(0)}, turn = all(0);
    for (std::size_t n = 0; n < inputs_; n += channels) {
      const Lanes real = load(centers[n] + j) - all(x[n]);
      exponent[0] = hn::NegMulAdd(gamma * real, real, exponent[0]);
      for (std::size_t p = 1; p < channels; ++p) {
        const Lanes imaginary = load(centers[n + p] + j) + all(x[n + p]);
        exponent[0] = hn::MulAdd(gamma * imaginary, imaginary, exponent[0]);
        exponent[p] = hn::MulAdd(twice * real, imaginary, exponent[p]);
      }
    }
    const auto is_large =
        hn::And(hn::FirstN(Tag(), std::min(kLanes, count - j)), exponent[0] > all(kLargestExponent));
    if (!hn::AllFalse(Tag(), is_large)) {
      throw Error("ERR_NUMERICAL",
                  "The kernel overflows at this sample; scale the data, or widen the bandwidth.");
    }
    for (std::size_t p = 1; p < channels; ++p) turn = hn::MulAdd(exponent[p], exponent[p], turn);
    turn = hn::Sqrt(turn);
    const Lanes size = Math::exp(exponent[0]);
    const Lanes sinc = hn::IfThenElse(turn < all(1e-8), all(1), Math::sin(turn) / turn);
    store(size * Math::cos(turn), out[0] + j);
    for (std::size_t p = 1; p < channels; ++p) store(size * sinc * exponent[p], out[p] + j);
  }
}

// 1 + sum conj(c) x. The cubic kernel is that times (1 + |c|^2)(1 + |x|^2).
void KernelRows::linear(Block centers, std::size_t count, const double* x, Block out) const {
  std::fill_n(out[0], count, 1);
  for (std::size_t n = 0; n < inputs_; ++n) {
    const std::size_t p = n % channels;
    for (std::size_t q = 0; q < channels; ++q) {
      add_scaled((p == 0 ? 1 : -kUnitSigns[p][q]) * x[n - p + q], centers[n], out[p ^ q], count);
    }
  }
  if (algebra_ != Algebra::kCubic) return;
  double* sizes = work_[0];
  std::fill_n(sizes, count, 1);
  for (std::size_t n = 0; n < inputs_; ++n) {
    for (std::size_t j = 0; j < count; ++j) sizes[j] += centers[n][j] * centers[n][j];
  }
  scale(1 + dot(x, x, inputs_), sizes, count);
  for (std::size_t c = 0; c < channels; ++c) {
    for (std::size_t j = 0; j < count; ++j) out[c][j] *= sizes[j];
  }
}

}  // namespace orthant::filters
