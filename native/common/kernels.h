// The kernels, one formula each, for scalars and vectors on host and device. The twin is lib/core/kernel.ts.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "common/device.h"

namespace orthant {

enum class Shape : std::uint8_t {
  kGaussian,
  kLaplace,
  kLaplaceL1,
  kMatern3,  // nu = 3/2
  kMatern5,
  kMatern7,
  kTriangular,
  kEpanechnikov,
  kEnergy,
  kPolynomial,
  kSigmoid,
};

// What a shape is a function of, between two scaled rows.
enum class Measure : std::uint8_t { kSquaredDistance, kL1Distance, kDot };

// A kernel is a sum of weighted terms, and a term is a product of these.
struct KernelFactor {
  Shape shape = Shape::kGaussian;
  bool opens_term = true;
  bool closes_term = true;
  // The multipliers are a width-by-width matrix to apply to a row, rather than one for each column.
  bool has_metric = false;
  // The columns are consecutive and ascending.
  bool is_contiguous = true;
  std::uint32_t degree = 1;
  std::uint32_t width = 0;
  std::size_t first_column = 0;
  std::size_t first_multiplier = 0;
  double weight = 1;  // of the term
  double scale = 1;
  double offset = 0;

  ORTHANT_HD Measure measure() const {
    if (shape == Shape::kPolynomial || shape == Shape::kSigmoid) return Measure::kDot;
    return shape == Shape::kLaplaceL1 ? Measure::kL1Distance : Measure::kSquaredDistance;
  }
};

// The arithmetic that the formulas need. VectorMath in cpu/math/vector_math.h is the same on SIMD lanes.
template <class T>
struct ScalarMath {
  using Value = T;
  ORTHANT_HD static T constant(double value) { return static_cast<T>(value); }
  ORTHANT_HD static T min(T a, T b) { return a < b ? a : b; }
  ORTHANT_HD static T max(T a, T b) { return a > b ? a : b; }
  ORTHANT_HD static T sqrt(T x) { return std::sqrt(x); }
  ORTHANT_HD static T tanh(T x) { return std::tanh(x); }
  // 2^x, for x <= 0.
  ORTHANT_HD static T decay(T x) { return std::exp2(x); }
};

// A factor's value, given its measure m.
template <Shape kShape, class Math, class V = typename Math::Value>
ORTHANT_HD inline V profile([[maybe_unused]] const KernelFactor& factor, V m) {
  constexpr double kLog2E = 1.4426950408889634;
  const V one = Math::constant(1);
  if constexpr (kShape == Shape::kGaussian) {
    return Math::decay(m * Math::constant(-kLog2E / 2));
  } else if constexpr (kShape == Shape::kLaplace) {
    return Math::decay(Math::sqrt(m) * Math::constant(-kLog2E));
  } else if constexpr (kShape == Shape::kLaplaceL1) {
    return Math::decay(m * Math::constant(-kLog2E));
  } else if constexpr (kShape == Shape::kTriangular) {
    return Math::max(Math::constant(0), one - Math::sqrt(m));
  } else if constexpr (kShape == Shape::kEpanechnikov) {
    return Math::max(Math::constant(0), one - m);
  } else if constexpr (kShape == Shape::kEnergy) {
    return Math::constant(0) - Math::sqrt(m);
  } else if constexpr (kShape == Shape::kSigmoid) {
    return Math::tanh(m * Math::constant(factor.scale) + Math::constant(factor.offset));
  } else if constexpr (kShape == Shape::kPolynomial) {
    const V base = m * Math::constant(factor.scale) + Math::constant(factor.offset);
    V power = base;
    for (std::uint32_t k = 1; k < factor.degree; ++k) power = power * base;
    return power;
  } else {
    constexpr double kTwoNu = kShape == Shape::kMatern3 ? 3 : kShape == Shape::kMatern5 ? 5 : 7;
    // The cap keeps an infinite distance from making infinity times zero.
    const V t = Math::sqrt(Math::min(m * Math::constant(kTwoNu), Math::constant(1e6)));
    V growth = one + t;
    if constexpr (kShape == Shape::kMatern5) growth = growth + t * t * Math::constant(1.0 / 3);
    if constexpr (kShape == Shape::kMatern7) {
      growth = growth + t * t * (Math::constant(2.0 / 5) + t * Math::constant(1.0 / 15));
    }
    return growth * Math::decay(t * Math::constant(-kLog2E));
  }
}

template <Shape kValue>
struct ShapeTag {
  static constexpr Shape kShape = kValue;
};

// Calls visit(ShapeTag<shape>()), so that a loop is compiled once for each shape.
template <class Visit>
ORTHANT_HD inline auto with_shape(Shape shape, const Visit& visit) {
  // clang-format off
  switch (shape) {
    case Shape::kLaplace: return visit(ShapeTag<Shape::kLaplace>());
    case Shape::kLaplaceL1: return visit(ShapeTag<Shape::kLaplaceL1>());
    case Shape::kMatern3: return visit(ShapeTag<Shape::kMatern3>());
    case Shape::kMatern5: return visit(ShapeTag<Shape::kMatern5>());
    case Shape::kMatern7: return visit(ShapeTag<Shape::kMatern7>());
    case Shape::kTriangular: return visit(ShapeTag<Shape::kTriangular>());
    case Shape::kEpanechnikov: return visit(ShapeTag<Shape::kEpanechnikov>());
    case Shape::kEnergy: return visit(ShapeTag<Shape::kEnergy>());
    case Shape::kPolynomial: return visit(ShapeTag<Shape::kPolynomial>());
    case Shape::kSigmoid: return visit(ShapeTag<Shape::kSigmoid>());
    default: return visit(ShapeTag<Shape::kGaussian>());
  }
  // clang-format on
}

// A whole kernel on rows of `dimension` values. It owns nothing, so its arrays may be on a device.
struct KernelView {
  const KernelFactor* factors = nullptr;
  std::size_t factor_count = 0;
  const std::uint32_t* columns = nullptr;
  const double* multipliers = nullptr;
  std::size_t dimension = 0;

  // Coordinate k of x - y, as the factor sees it. Subtracting first keeps the digits of rows far from 0.
  ORTHANT_HD double gap(const KernelFactor& factor, std::size_t k, const double* x, const double* y) const {
    const std::uint32_t* used = columns + factor.first_column;
    const double* by = multipliers + factor.first_multiplier;
    if (!factor.has_metric) return (x[used[k]] - y[used[k]]) * by[k];
    double sum = 0;
    for (std::size_t l = 0; l < factor.width; ++l)
      sum += (x[used[l]] - y[used[l]]) * by[k * factor.width + l];
    return sum;
  }

  ORTHANT_HD double measure(const KernelFactor& factor, const double* x, const double* y) const {
    const Measure kind = factor.measure();
    double sum = 0;
    for (std::size_t k = 0; k < factor.width; ++k) {
      if (kind == Measure::kDot) {
        const std::uint32_t column = columns[factor.first_column + k];
        sum += x[column] * y[column];
      } else {
        const double step = gap(factor, k, x, y);
        sum += kind == Measure::kL1Distance ? std::fabs(step) : step * step;
      }
    }
    return sum;
  }

  ORTHANT_HD double operator()(const double* x, const double* y) const {
    double sum = 0, term = 0;
    for (std::size_t f = 0; f < factor_count; ++f) {
      const KernelFactor& factor = factors[f];
      const double m = measure(factor, x, y);
      if (factor.opens_term) term = factor.weight;
      term *= with_shape(factor.shape, [&](auto tag) {
        return profile<decltype(tag)::kShape, ScalarMath<double>>(factor, m);
      });
      if (factor.closes_term) sum += term;
    }
    return sum;
  }
};

}  // namespace orthant
