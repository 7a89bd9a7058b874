// Sobol' points and Owen's (1995) nested scramble, on 32 binary digits.
// The twin is lib/backend/reference/particles/points.ts.
#pragma once

#include <cstdint>

#include "common/philox.h"

namespace orthant {

constexpr int kNetDigits = 32;
// One hash holds the flips of the 31 nodes in five levels of the digit tree.
constexpr int kDigitsPerHash = 5;

struct ScrambleKey {
  std::uint32_t first;
  std::uint32_t second;
};

// Coordinate j has the first two words of block j.
ORTHANT_HD inline ScrambleKey scramble_key(Stream stream, std::uint64_t coordinate) {
  const philox4x32_ctr_t block = stream.block(coordinate);
  return {block.v[0], block.v[1]};
}

ORTHANT_HD inline std::uint32_t mix_bits(std::uint32_t x) {
  x = (x ^ x >> 16) * 0x7feb352dU;
  x = (x ^ x >> 15) * 0x846ca68bU;
  return x ^ x >> 16;
}

// Random bits for the node that the leading `depth` digits reach. A 1 before them marks their number.
ORTHANT_HD inline std::uint32_t node_hash(std::uint32_t digits, int depth, ScrambleKey key) {
  const std::uint32_t node = (digits >> 1 | 0x80000000U) >> (31 - depth);
  return mix_bits(mix_bits(node ^ key.first) + key.second);
}

// Which of the five digits after the leading `depth` are flipped.
ORTHANT_HD inline std::uint32_t nested_flips(std::uint32_t digits, int depth, ScrambleKey key) {
  const std::uint32_t hash = node_hash(digits, depth, key);
  const std::uint32_t path = digits << depth >> (kNetDigits - kDigitsPerHash) | 1U << kDigitsPerHash;
  std::uint32_t flips = 0;
  for (int below = kDigitsPerHash; below > 0; --below) flips = flips << 1 | (hash >> (path >> below) & 1);
  return flips << (kNetDigits - kDigitsPerHash) >> depth;
}

// The middle of the cell, so never 0 or 1. The detour through a signed integer vectorizes on every level.
ORTHANT_HD inline double cell_middle(std::uint32_t digits) {
  return static_cast<std::int32_t>(digits ^ 0x80000000U) * 0x1p-32 + (0.5 + 0x1p-33);
}

ORTHANT_HD inline std::uint32_t reversed_bits(std::uint32_t x) {
  x = x >> 16 | x << 16;
  x = (x >> 8 & 0x00ff00ffU) | (x & 0x00ff00ffU) << 8;
  x = (x >> 4 & 0x0f0f0f0fU) | (x & 0x0f0f0f0fU) << 4;
  x = (x >> 2 & 0x33333333U) | (x & 0x33333333U) << 2;
  return (x >> 1 & 0x55555555U) | (x & 0x55555555U) << 1;
}

}  // namespace orthant
