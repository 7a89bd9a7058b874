#include "cpu/machines/kernel_rows.h"

#include "cpu/kernels/pivots.h"
#include "cpu/math/vector_math.h"

namespace orthant::machines {
namespace {

using Tiles = KernelTiles<double>;
using Math = VectorMath<double>;

constexpr std::size_t kBatch = 64;
constexpr std::size_t kChunk = 4 * Tiles::kColumns;

// out += the weighted sum of kCount rows, one after another, so that their grouping leaves no trace.
template <std::size_t kCount>
void add_group(const double* const* rows, const double* weights, std::size_t begin, std::size_t end,
               double* out) {
  std::size_t j = begin;
  for (; j + Math::kLanes <= end; j += Math::kLanes) {
    auto sum = Math::load(out + j);
    for (std::size_t k = 0; k < kCount; ++k)
      sum = hn::MulAdd(Math::constant(weights[k]), Math::load(rows[k] + j), sum);
    Math::store(sum, out + j);
  }
  for (; j < end; ++j) {
    for (std::size_t k = 0; k < kCount; ++k) out[j] = std::fma(weights[k], rows[k][j], out[j]);
  }
}

}  // namespace

KernelRows::KernelRows(Context& context, const Kernel& kernel, Points points, std::size_t cache_bytes)
    : points_(points),
      tiles_(context, kernel, points),
      stride_(groups_of(8, points.rows + 1) * 8),
      slots_(
          std::min(points.rows, std::max<std::size_t>(Tiles::kRows, cache_bytes / sizeof(double) / stride_))),
      cache_(checked_product(slots_, stride_)),
      slot_of_(points.rows, kNone),
      held_in_(slots_, kNone),
      newer_(slots_ + 1),
      older_(slots_ + 1) {
  for (std::uint32_t slot = 0; slot <= slots_; ++slot) {
    newer_[slot] = (slot + 1) % (slots_ + 1);
    older_[newer_[slot]] = slot;
  }
}

void KernelRows::mark_newest(std::uint32_t slot) {
  newer_[older_[slot]] = newer_[slot];
  older_[newer_[slot]] = older_[slot];
  older_[slot] = older_[slots_];
  newer_[slot] = slots_;
  newer_[older_[slot]] = slot;
  older_[slots_] = slot;
}

KernelRows::Missing KernelRows::reserve(std::span<const std::uint32_t> indices) {
  Indices absent;
  for (const std::uint32_t index : indices) {
    if (slot_of_[index] == kNone) {
      absent.push_back(index);
    } else {
      mark_newest(slot_of_[index]);
    }
  }
  Missing missing;
  for (const std::uint32_t index : absent) {
    const std::uint32_t oldest = newer_[slots_];
    if (held_in_[oldest] != kNone) slot_of_[held_in_[oldest]] = kNone;
    held_in_[oldest] = index;
    slot_of_[index] = oldest;
    mark_newest(oldest);
    missing.places.push_back(place_of(index));
  }
  if (!absent.empty()) missing.prepared = tiles_.prepare(gather_rows(points_, absent).view());
  return missing;
}

void KernelRows::compute(const Missing& missing, std::size_t begin, std::size_t end) const {
  HWY_ALIGN double strip[Tiles::kRows * Tiles::kColumns];
  for (std::size_t left = begin; left < end; left += Tiles::kColumns) {
    const std::size_t width = std::min(Tiles::kColumns, end - left);
    for (std::size_t top = 0; top < missing.places.size(); top += Tiles::kRows) {
      tiles_.compute(missing.prepared, top, left, {strip, Tiles::kRows, width, Tiles::kColumns});
      for (std::size_t r = 0; r < std::min(Tiles::kRows, missing.places.size() - top); ++r) {
        std::copy_n(strip + r * Tiles::kColumns, width, missing.places[top + r] + left);
      }
    }
  }
}

const double* KernelRows::row(Context& context, std::uint32_t index) {
  const Missing missing = reserve({&index, 1});
  if (!missing.places.empty()) {
    context.parallel_ranges(points_.rows, kChunk, [&](std::size_t begin, std::size_t end, std::size_t) {
      compute(missing, begin, end);
    });
  }
  return place_of(index);
}

void KernelRows::add_rows(Context& context, std::span<const std::uint32_t> indices,
                          std::span<const double> weights, double* out) {
  const std::size_t batch = std::min<std::size_t>(kBatch, slots_);
  for (std::size_t first = 0; first < indices.size(); first += batch) {
    const std::size_t count = std::min(batch, indices.size() - first);
    const Missing missing = reserve(indices.subspan(first, count));
    const double* rows[kBatch];
    for (std::size_t k = 0; k < count; ++k) rows[k] = place_of(indices[first + k]);
    context.parallel_ranges(points_.rows, kChunk, [&](std::size_t begin, std::size_t end, std::size_t) {
      compute(missing, begin, end);
      std::size_t k = 0;
      for (; k + 8 <= count; k += 8) add_group<8>(rows + k, &weights[first + k], begin, end, out);
      for (; k < count; ++k) add_group<1>(rows + k, &weights[first + k], begin, end, out);
    });
  }
}

}  // namespace orthant::machines
