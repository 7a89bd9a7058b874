#include "cpu/ddks/ranks.h"

#include <cmath>

#include "cpu/runtime/sort.h"

namespace orthant::ddks {
namespace {

// Keeps the square of the row count exact in a double.
constexpr std::size_t kMaxRows = 90'000'000;

struct Scratch {
  explicit Scratch(std::size_t rows) : keys(rows), sorter(rows) {}
  Buffer<std::uint64_t> keys;
  Sorter sorter;
};

}  // namespace

Ranks rank_columns(Context& context, Matrix<double> pooled, std::size_t split) {
  const std::size_t rows = pooled.rows;
  require(split > 0 && split < rows && pooled.columns > 0, "Each sample needs a row and a column.");
  if (rows > kMaxRows)
    throw Error("ERR_LIMIT", "ddKS takes at most 90,000,000 rows in all; use a subsample.");

  std::vector<Buffer<std::uint32_t>> by_column(pooled.columns);
  PerWorker<Scratch> scratch(context);
  const std::size_t grain = groups_of(rows, 4096);
  context.parallel_ranges(pooled.columns, grain, [&](std::size_t begin, std::size_t end, std::size_t worker) {
    Scratch& own = scratch.get(worker, rows);
    for (std::size_t column = begin; column < end; ++column) {
      const MatrixView<double> values = pooled.view();
      bool varies = false, has_nan = false;
      context.for_each(rows, [&](std::size_t row) {
        own.keys[row] = sort_key(values(row, column));
        varies |= values(row, column) != values(0, column);
        has_nan |= std::isnan(values(row, column));
      });
      if (has_nan) throw Error("ERR_NOT_FINITE", "Column " + std::to_string(column) + " holds NaN.");
      if (!varies) continue;
      by_column[column] = Buffer<std::uint32_t>(rows);
      own.sorter.rank(context, own.keys, by_column[column].data());
    }
  });

  Ranks ranks{
      static_cast<std::int64_t>(split), static_cast<std::int64_t>(rows - split), pooled.columns, {}, {}};
  for (std::size_t column = 0; column < pooled.columns; ++column) {
    if (by_column[column].empty()) continue;
    ranks.column_of_axis.push_back(column);
    ranks.below.push_back(std::move(by_column[column]));
  }
  if (ranks.axes() == 0) {
    ranks.column_of_axis.push_back(0);
    ranks.below.emplace_back(rows, 0);
  }
  // A parameter may live until the caller's whole expression ends.
  pooled = {};
  return ranks;
}

std::vector<Origin> distinct_origins(Context& context, const Ranks& ranks) {
  Buffer<std::uint64_t> hashes(ranks.rows(), 0);
  for (const auto& below : ranks.below) {
    context.for_each(ranks.rows(), [&](std::size_t row) {
      hashes[row] = (std::rotl(hashes[row], 23) ^ below[row]) * 0x9E3779B97F4A7C15;
    });
  }
  const auto same = [&](std::size_t a, std::size_t b) {
    return hashes[a] == hashes[b] && std::all_of(ranks.below.begin(), ranks.below.end(),
                                                 [&](const auto& below) { return below[a] == below[b]; });
  };
  constexpr std::uint32_t kFree = UINT32_MAX;
  Buffer<std::uint32_t> slots(std::bit_ceil(2 * ranks.rows()), kFree);
  std::vector<Origin> origins;
  context.for_each(ranks.rows(), [&](std::size_t row) {
    std::size_t slot = hashes[row] >> (64 - std::countr_zero(slots.size()));
    while (slots[slot] != kFree && !same(origins[slots[slot]].row, row))
      slot = (slot + 1) & (slots.size() - 1);
    if (slots[slot] == kFree) {
      slots[slot] = static_cast<std::uint32_t>(origins.size());
      origins.push_back({static_cast<std::uint32_t>(row), 0});
    }
    ++origins[slots[slot]].copies;
  });
  return origins;
}

}  // namespace orthant::ddks
