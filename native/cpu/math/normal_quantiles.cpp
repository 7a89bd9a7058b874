#include "cpu/math/normal_quantiles.h"

#include <algorithm>
#include <bit>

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
// They are found from a bitmap, since Highway's CompressStore copies its table at every call.
void convert_chunk(double* values, std::size_t count) {
  double chances[kChunk], tails[kChunk + kLanes];
  std::uint8_t marks[kChunk / kLanes + 8];
  std::size_t done = 0;
  Doubles::map(values, values, count, [&](Value p) {
    const Value q = p - Doubles::constant(0.5);
    const Value r = hn::NegMulAdd(q, q, Doubles::constant(as241::kCenterRadius * as241::kCenterRadius));
    Doubles::store(p, chances + done * kLanes);
    hn::StoreMaskBits(Doubles::Tag(), r < Doubles::constant(0), marks + done++);
    return q * as241::center(r, LanePolynomial());
  });
  std::uint16_t places[kChunk];
  std::size_t found = 0;
  for (std::size_t first = 0; first < count; first += 64) {
    const std::size_t size = std::min<std::size_t>(64, count - first);
    std::uint64_t word = 0;
    for (std::size_t k = 0; k < size; k += kLanes) word |= std::uint64_t{marks[(first + k) / kLanes]} << k;
    for (word &= UINT64_MAX >> (64 - size); word != 0; word &= word - 1, ++found) {
      places[found] = first + std::countr_zero(word);
      tails[found] = chances[places[found]];
    }
  }
  Doubles::store(Doubles::constant(0.01), tails + found);
  for (std::size_t k = 0; k < found; k += kLanes) {
    Doubles::store(tail_quantile(Doubles::load(tails + k)), tails + k);
  }
  for (std::size_t k = 0; k < found; ++k) values[places[k]] = tails[k];
}

}  // namespace

void to_normal_quantiles(double* values, std::size_t count) {
  for (std::size_t i = 0; i < count; i += kChunk) convert_chunk(values + i, std::min(kChunk, count - i));
}

}  // namespace orthant
