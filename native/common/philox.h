// Philox 4x32-10 (Salmon et al. 2011), keyed by seed and stream. The twin is lib/core/philox.ts.
#pragma once

#include <Random123/philox.h>

#include <cstdint>

#include "common/device.h"

namespace orthant {

// The key is the seed; the counter is (block low, block high, index, purpose).
struct Stream {
  std::uint64_t seed = 0;
  std::uint32_t purpose = 0;
  std::uint32_t index = 0;

  ORTHANT_HD Stream operator+(std::uint64_t offset) const {
    return {seed, purpose, static_cast<std::uint32_t>(index + offset)};
  }

  // Words 4 * number to 4 * number + 3 of the stream.
  ORTHANT_HD philox4x32_ctr_t block(std::uint64_t number) const {
    const auto low = [](std::uint64_t value) { return static_cast<std::uint32_t>(value); };
    const philox4x32_ctr_t counter{{low(number), low(number >> 32), index, purpose}};
    const philox4x32_key_t key{{low(seed), low(seed >> 32)}};
    return philox4x32(counter, key);
  }
};

// The middle of one of 2^52 equal parts of (0, 1), so that its logarithm and quantiles are finite.
ORTHANT_HD inline double uniform_from(std::uint32_t first, std::uint32_t second) {
  const auto part = static_cast<std::int64_t>(std::uint64_t{first} << 20 | second >> 12);
  return (static_cast<double>(part) + 0.5) * 0x1p-52;
}

// Reads a stream in order.
class Philox {
 public:
  ORTHANT_HD explicit Philox(Stream stream) : stream_(stream) {}

  ORTHANT_HD std::uint32_t word() {
    if (position_ % 4 == 0) block_ = stream_.block(position_ / 4);
    return block_.v[position_++ % 4];
  }

  ORTHANT_HD double uniform() {
    const std::uint32_t first = word();
    return uniform_from(first, word());
  }

  // An integer in [0, bound) without bias (Lemire 2019).
  ORTHANT_HD std::uint32_t below(std::uint32_t bound) {
    for (;;) {
      const std::uint64_t product = std::uint64_t{word()} * bound;
      const auto low = static_cast<std::uint32_t>(product);
      if (low >= bound || low >= (0U - bound) % bound) return static_cast<std::uint32_t>(product >> 32);
    }
  }

 private:
  Stream stream_;
  std::uint64_t position_ = 0;
  philox4x32_ctr_t block_{};
};

}  // namespace orthant
