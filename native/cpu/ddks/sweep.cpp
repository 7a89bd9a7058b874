#include "cpu/ddks/sweep.h"

namespace orthant::ddks {

SweepPlan::SweepPlan(Context& context, const Ranks& ranks) : rows(ranks.rows()), axes(ranks.axes()) {
  const auto ascending = [](std::size_t i) { return i; };
  const auto descending = [&](std::size_t i) { return rows - 1 - i; };
  if (axes < 3) {
    row_at = order_by(context, ranks.below[0], ascending);
  } else {
    const auto by_y = order_by(context, ranks.below[1], ascending);
    row_at = order_by(context, ranks.below[0], [&](std::size_t i) { return by_y[descending(i)]; });
  }

  std::array<Buffer<std::uint32_t>, kMaxSweepAxes> orders;
  context.parallel_for(axes, [&](std::size_t task, std::size_t) {
    const std::size_t axis = axes - 1 - task;
    rank[axis] = Buffer<std::uint32_t>(rows);
    context.for_each(rows, [&](std::size_t i) { rank[axis][i] = ranks.below[axis][row_at[i]]; });
    if (axes == 3 && axis > 0) orders[axis] = order_by(context, rank[axis], descending);
  });
  if (axes < 3) return;

  Buffer<std::uint32_t> place_along_z(rows);
  context.for_each(rows, [&](std::size_t z) { place_along_z[orders[2][z]] = static_cast<std::uint32_t>(z); });
  along_y = Buffer<Item>(rows);
  context.for_each(rows, [&](std::size_t y) { along_y[y] = {orders[1][y], place_along_z[orders[1][y]]}; });
}

}  // namespace orthant::ddks
