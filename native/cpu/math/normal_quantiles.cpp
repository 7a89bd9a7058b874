#include "cpu/math/normal_quantiles.h"

#include <algorithm>

#include "common/normal_quantile.h"
#include "cpu/math/vector_log.h"

namespace orthant {
namespace {

constexpr std::size_t kChunk = 512;
constexpr std::size_t kLanes = Doubles::kLanes;
using Value = Doubles::Value;

HWY_INLINE Value tail_quantile(Value p) {
  // The scaling brings a denormal chance into the logarithm's range.
  const Value tail = hn::Min(p, Doubles::constant(1) - p);
  const auto is_tiny = tail < Doubles::constant(0x1p-1000);
  const Value r = hn::Sqrt(hn::IfThenElseZero(is_tiny, Doubles::constant(100 * 0.6931471805599453)) -
                           vector_log(hn::IfThenElse(is_tiny, tail * Doubles::constant(0x1p100), tail)));
  Value size = as241::near_tail(r - Doubles::constant(as241::kNearTailStart), LanePolynomial());
  const Value beyond = r - Doubles::constant(as241::kFarTailStart);
  if (const auto is_far = beyond > Doubles::constant(0); !hn::AllFalse(Doubles::Tag(), is_far)) {
    size = hn::IfThenElse(is_far, as241::far_tail(beyond, LanePolynomial()), size);
  }
  return hn::CopySign(size, p - Doubles::constant(0.5));
}

// Only 15% of uniforms need the costly tail formula, so those are set aside and done together.
void convert_chunk(double* values, std::size_t count) {
  const Doubles::Tag tag;
  double tails[kChunk + kLanes], places[kChunk + kLanes];
  std::size_t found = 0;
  Value place = hn::Iota(tag, 0);
  const Value end = Doubles::constant(static_cast<double>(count));
  Doubles::map(values, values, count, [&](Value p) {
    const Value q = p - Doubles::constant(0.5);
    const Value r = hn::NegMulAdd(q, q, Doubles::constant(as241::kCenterRadius * as241::kCenterRadius));
    const auto in_tail = hn::And(r < Doubles::constant(0), place < end);
    hn::CompressStore(place, in_tail, tag, places + found);
    found += hn::CompressStore(p, in_tail, tag, tails + found);
    place = place + Doubles::constant(kLanes);
    return q * as241::center(r, LanePolynomial());
  });
  Doubles::store(Doubles::constant(0.01), tails + found);
  for (std::size_t k = 0; k < found; k += kLanes)
    Doubles::store(tail_quantile(Doubles::load(tails + k)), tails + k);
  for (std::size_t k = 0; k < found; ++k) values[static_cast<int>(places[k])] = tails[k];
}

}  // namespace

void to_normal_quantiles(double* values, std::size_t count) {
  for (std::size_t i = 0; i < count; i += kChunk) convert_chunk(values + i, std::min(kChunk, count - i));
}

}  // namespace orthant
