#include <bit>
#include <cmath>
#include <numeric>

#include "cpu/counts/counts.h"
#include "cpu/runtime/buffer.h"

namespace orthant::counts {
namespace {

// Splits the points into the orthants of one origin, a column at a time. Only occupied orthants get a
// number, so the work is linear in any dimension.
class Splitter {
 public:
  explicit Splitter(std::size_t points)
      : cells_(points), kept_(points), numbers_(2 * points + 2), sums_(points + 1) {}

  // The largest absolute sum, and a point of the lowest orthant that has it.
  std::pair<double, std::size_t> heaviest(Context& context, MatrixView<const double> columns,
                                          std::span<const double> weights, std::size_t origin, bool open) {
    const std::size_t points = columns.columns;
    std::fill(cells_.begin(), cells_.end(), 0);
    std::copy(weights.begin(), weights.end(), kept_.begin());
    std::size_t count = 1;
    for (std::size_t k = columns.rows; k-- > 0;) {
      if (count > points) count = renumber_occupied(count);
      const double* column = columns.row(k);
      const double center = column[origin];
      for (std::size_t i = 0; i < points; ++i) cells_[i] = 2 * cells_[i] + (column[i] >= center ? 1 : 0);
      for (std::size_t i = 0; open && i < points; ++i) kept_[i] = column[i] == center ? 0 : kept_[i];
      count *= 2;
      if (points > 1 << 16 || k % 64 == 63) context.check();
    }
    if (count > points) count = renumber_occupied(count);
    std::fill_n(sums_.begin(), count, 0.0);
    for (std::size_t i = 0; i < points; ++i) sums_[cells_[i]] += kept_[i];
    const auto lighter = [](double a, double b) { return std::abs(a) < std::abs(b); };
    const double* best = std::max_element(sums_.begin(), sums_.begin() + count, lighter);
    return {std::abs(*best), std::find(cells_.begin(), cells_.end(), best - sums_.begin()) - cells_.begin()};
  }

 private:
  std::size_t renumber_occupied(std::size_t count) {
    std::fill_n(numbers_.begin(), count + 1, 0);
    for (const std::uint32_t cell : cells_) numbers_[cell + 1] = 1;
    std::partial_sum(numbers_.begin(), numbers_.begin() + count + 1, numbers_.begin());
    for (std::uint32_t& cell : cells_) cell = numbers_[cell];
    return numbers_[count];
  }

  Buffer<std::uint32_t> cells_;
  Buffer<double> kept_;
  Buffer<std::uint32_t> numbers_;
  Buffer<double> sums_;
};

// Never fused with an addition, so that ties on a grid fall alike on every processor and backend.
double rounded_product(double a, double b) {
  const volatile double product = a * b;
  return product;
}

}  // namespace

void corner_distances(Context& context, MatrixView<const double> points, Corners corners,
                      std::span<double> low, std::span<double> high, MatrixView<double> squares) {
  const std::size_t columns = points.columns, grain = groups_of(columns + squares.rows + 1, 1 << 16);
  require(points.rows > 0 && (!corners.all || columns < 32),
          "There must be a row, and not too many corners.");
  require(corners.first + squares.rows <= (corners.all ? std::size_t{1} << columns : columns + 1),
          "There is no such corner.");
  std::copy_n(points.data, columns, low.begin());
  std::copy_n(points.data, columns, high.begin());
  context.for_each(points.rows, [&](std::size_t i) {
    for (std::size_t k = 0; k < columns; ++k) {
      low[k] = points(i, k) < low[k] ? points(i, k) : low[k];
      high[k] = points(i, k) > high[k] ? points(i, k) : high[k];
    }
  });
  context.parallel_ranges(points.rows, grain, [&](std::size_t begin, std::size_t end, std::size_t) {
    std::vector<double> places(columns);
    for (std::size_t i = begin; i < end; ++i) {
      double lowest = 0;
      for (std::size_t k = 0; k < columns; ++k) {
        places[k] = points(i, k) - low[k];
        if (corners.normalize && places[k] > 0)
          places[k] = (points(i, k) / 2 - low[k] / 2) / (high[k] / 2 - low[k] / 2);
        lowest += rounded_product(places[k], places[k]);
      }
      const auto raise = [&](double square, std::size_t k) {
        const double width = corners.normalize ? 1 : high[k] - low[k];
        return square - rounded_product(2 * width, places[k]) + rounded_product(width, width);
      };
      for (std::size_t c = 0, corner = corners.first; c < squares.rows; ++c, ++corner) {
        double square = corners.all || corner == 0 ? lowest : raise(lowest, corner - 1);
        for (std::size_t rest = corners.all ? corner : 0; rest != 0; rest &= rest - 1)
          square = raise(square, std::countr_zero(rest));
        squares(c, i) = square;
      }
    }
  });
}

Orthant heaviest_orthant(Context& context, MatrixView<const double> points, std::span<const double> weights,
                         std::span<const std::uint32_t> origins, bool open) {
  require(!origins.empty() && points.rows <= INT32_MAX / 2,
          "There must be an origin, and not too many points.");
  for (const std::uint32_t origin : origins) require(origin < points.rows, "An origin must be a point.");
  auto columns = Matrix<double>::uninitialized(points.columns, points.rows);
  context.for_each(points.rows, [&](std::size_t i) {
    for (std::size_t k = 0; k < points.columns; ++k) columns.view()(k, i) = points(i, k);
  });
  std::vector<std::pair<double, std::size_t>> found(origins.size());
  PerWorker<Splitter> splitters(context);
  context.expect(static_cast<double>(origins.size()));
  const auto split = [&](std::size_t begin, std::size_t end, std::size_t worker) {
    Splitter& splitter = splitters.get(worker, points.rows);
    for (std::size_t o = begin; o < end; ++o)
      found[o] = splitter.heaviest(context, columns.view(), weights, origins[o], open);
    context.advance(static_cast<double>(end - begin));
  };
  context.parallel_ranges(origins.size(), groups_of(columns.values.size() + 1, 1 << 16), split);

  const auto best =
      std::max_element(found.begin(), found.end(), [](auto a, auto b) { return a.first < b.first; });
  Orthant orthant{best->first, origins[best - found.begin()], std::vector<std::uint8_t>(points.columns)};
  for (std::size_t k = 0; orthant.gap > 0 && k < points.columns; ++k)
    orthant.upper[k] = points(best->second, k) >= points(orthant.origin, k) ? 1 : 0;
  return orthant;
}

void cell_divergences(Context& context, std::span<const std::uint32_t> cells, std::size_t split,
                      double smoothing, Labelings labelings, std::span<double> divergences) {
  require_labelings(labelings, cells.size(), split);
  std::vector<std::uint32_t> totals;
  for (const std::uint32_t cell : cells) {
    require(cell < cells.size(), "Cells must be numbered below the count of rows.");
    if (cell >= totals.size()) totals.resize(cell + 1);
    ++totals[cell];
  }
  // The share and its logarithm for each count, in each sample.
  const std::size_t counts = *std::max_element(totals.begin(), totals.end()) + 1;
  Buffer<double> first_logs(counts), second_shares(counts), second_logs(counts);
  context.for_each(counts, [&](std::size_t count) {
    const auto rows = static_cast<double>(count);
    first_logs[count] = std::log(rows / static_cast<double>(split) + smoothing);
    second_shares[count] = rows / static_cast<double>(cells.size() - split) + smoothing;
    second_logs[count] = std::log(second_shares[count]);
  });
  PerWorker<std::vector<std::uint32_t>> scratch(context);
  context.expect(static_cast<double>(labelings.rows));
  context.parallel_for(labelings.rows, [&](std::size_t b, std::size_t worker) {
    auto& firsts = scratch.get(worker);
    firsts.assign(totals.size(), 0);
    context.for_each(labelings.columns, [&](std::size_t word) {
      for (std::uint32_t rest = labelings(b, word); rest != 0; rest &= rest - 1)
        ++firsts[cells[32 * word + std::countr_zero(rest)]];
    });
    double sum = 0;
    for (std::size_t cell = 0; cell < totals.size(); ++cell) {
      const std::uint32_t second = totals[cell] - firsts[cell];
      sum += second_shares[second] * (second_logs[second] - first_logs[firsts[cell]]);
    }
    divergences[b] = sum;
    context.advance(1);
  });
}

}  // namespace orthant::counts
