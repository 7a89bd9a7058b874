// The inverse of the normal distribution function: Algorithm AS 241 (Wichura 1988), good to 1e-15.
// The twin is lib/core/special/normal.ts.
#pragma once

#include <cmath>

#include "common/device.h"

namespace orthant {
namespace as241 {

// Each range's formula takes `polynomial(x, coefficients...)`, lowest power first, so that it serves
// scalars and SIMD lanes alike.

constexpr double kCenterRadius = 0.425;
constexpr double kNearTailStart = 1.6;
constexpr double kFarTailStart = 5;

// The quantile over p - 1/2, at r = kCenterRadius^2 - (p - 1/2)^2.
template <class Value, class Polynomial>
ORTHANT_HD inline Value center(Value r, Polynomial polynomial) {
  return polynomial(r, 3.3871328727963665, 133.14166789178438, 1971.5909503065513, 13731.69376550946,
                    45921.95393154987, 67265.7709270087, 33430.57558358813, 2509.0809287301227) /
         polynomial(r, 1.0, 42.31333070160091, 687.1870074920579, 5394.196021424751, 21213.794301586597,
                    39307.89580009271, 28729.085735721943, 5226.495278852854);
}

// The size of the quantile, at r = sqrt(-log(tail)) - kNearTailStart.
template <class Value, class Polynomial>
ORTHANT_HD inline Value near_tail(Value r, Polynomial polynomial) {
  return polynomial(r, 1.4234371107496835, 4.630337846156546, 5.769497221460691, 3.6478483247632045,
                    1.2704582524523684, 0.2417807251774506, 0.022723844989269184, 0.0007745450142783414) /
         polynomial(r, 1.0, 2.053191626637759, 1.6763848301838038, 0.6897673349851, 0.14810397642748008,
                    0.015198666563616457, 0.0005475938084995345, 1.0507500716444169e-9);
}

// The same, at r = sqrt(-log(tail)) - kFarTailStart.
template <class Value, class Polynomial>
ORTHANT_HD inline Value far_tail(Value r, Polynomial polynomial) {
  return polynomial(r, 6.657904643501103, 5.463784911164114, 1.7848265399172913, 0.29656057182850487,
                    0.026532189526576124, 0.0012426609473880784, 2.7115555687434876e-5,
                    2.0103343992922881e-7) /
         polynomial(r, 1.0, 0.599832206555888, 0.1369298809227358, 0.014875361290850615,
                    0.0007868691311456133, 1.8463183175100548e-5, 1.421511758316446e-7,
                    2.0442631033899397e-15);
}

struct Horner {
  ORTHANT_HD double operator()(double, double highest) const { return highest; }
  template <class... Rest>
  ORTHANT_HD double operator()(double x, double lowest, double next, Rest... rest) const {
    return (*this)(x, next, rest...) * x + lowest;
  }
};

}  // namespace as241

// For p strictly between 0 and 1.
ORTHANT_HD inline double normal_quantile(double p) {
  using namespace as241;
  const double q = p - 0.5;
  if (std::fabs(q) <= kCenterRadius) return q * center(kCenterRadius * kCenterRadius - q * q, Horner());
  const double r = std::sqrt(-std::log(q < 0 ? p : 1 - p));
  return std::copysign(
      r <= kFarTailStart ? near_tail(r - kNearTailStart, Horner()) : far_tail(r - kFarTailStart, Horner()),
      q);
}

}  // namespace orthant
