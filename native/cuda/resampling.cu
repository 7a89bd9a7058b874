// Running sums are kept in fixed point. A parallel scan of doubles is not monotone, and could pick a
// particle of zero weight; one of integers is exact in any order.
#include <bit>
#include <cstring>

#include "cuda/reduce.cuh"
#include "cuda/resampling.h"
#include "cuda/session.h"

namespace orthant::cuda {
namespace {

using Fixed = unsigned long long;

constexpr unsigned kTile = 4 * kThreads;
constexpr std::size_t kMostRowsAtOnce = 65535, kValuesPerLaunch = std::size_t{1} << 26;
constexpr Fixed kSignBit = Fixed{1} << 63, kBadWeight = ~Fixed{0};

// An integer that sorts as the value does, so that the maximum can be an integer atomic.
__device__ Fixed to_key(double value) {
  Fixed bits = 0;
  memcpy(&bits, &value, sizeof bits);
  return (bits & kSignBit) != 0 ? ~bits : bits | kSignBit;
}

ORTHANT_HD double from_key(Fixed key) {
  const Fixed bits = (key & kSignBit) != 0 ? key ^ kSignBit : ~key;
  double value = 0;
  memcpy(&value, &bits, sizeof value);
  return value;
}

// Block row y of a grid works on row y of these, and block column x on tile x of that row.
struct Weights {
  MatrixView<const double> values;
  bool is_log;
  Fixed* largest_keys;

  // Scaled so that the largest is 1.
  __device__ double operator()(std::size_t i) const {
    const double value = values(blockIdx.y, i), largest = from_key(largest_keys[blockIdx.y]);
    return is_log ? std::exp(value - largest) : value / largest;
  }
};

struct Uniforms {
  const double* given;
  Stream stream;

  __device__ double operator()(std::size_t k) const {
    return given != nullptr ? given[k] : uniform_at(stream + blockIdx.y, k);
  }
};

// The gaps between sorted uniforms, up to a common factor. They are at most 1.
struct Spacings {
  Uniforms uniforms;

  __device__ double operator()(std::size_t k) const {
    return std::log(std::fmax(uniforms(k), 0x1p-1022)) / -1024;
  }
};

// Running sums within each tile, and the sum before each tile; the last of those is the row's total.
struct Scan {
  MatrixView<Fixed> within, before;

  __device__ double at(std::size_t i) const {
    return static_cast<double>(before(blockIdx.y, i / kTile) + within(blockIdx.y, i));
  }
  __device__ double total() const { return static_cast<double>(before(blockIdx.y, before.columns - 1)); }
};

template <class Visit>
__device__ void for_tile(const Visit& visit) {
  for (unsigned at = threadIdx.x; at < kTile; at += kThreads) visit(std::size_t{blockIdx.x} * kTile + at);
}

__global__ void __launch_bounds__(kThreads) find_largest(Weights weights) {
  Fixed key = 0;
  for_tile([&](std::size_t i) {
    if (i >= weights.values.columns) return;
    const double value = weights.values(blockIdx.y, i);
    key = Max{}(key, is_valid_weight(value, weights.is_log) ? to_key(value) : kBadWeight);
  });
  key = block_reduce(key, Max{});
  if (threadIdx.x == 0) atomicMax(&weights.largest_keys[blockIdx.y], key);
}

__global__ void __launch_bounds__(kThreads) partial_moments(Weights weights, double* partial) {
  double sum = 0, squares = 0;
  for_tile([&](std::size_t i) {
    const double weight = i < weights.values.columns ? weights(i) : 0;
    sum += weight;
    squares += weight * weight;
  });
  sum = block_reduce(sum, Sum{});
  squares = block_reduce(squares, Sum{});
  if (threadIdx.x < 2) partial[2 * blockIdx.x + threadIdx.x] = threadIdx.x == 0 ? sum : squares;
}

__global__ void __launch_bounds__(kThreads) normalize(Weights weights, double sum, double* out) {
  if (const std::size_t i = thread_in_grid(); i < weights.values.columns) out[i] = weights(i) / sum;
}

template <class Source>
__global__ void __launch_bounds__(kThreads) scan_tiles(Source source, double unit, Scan scan) {
  Fixed carried = 0;
  for_tile([&](std::size_t i) {
    const Fixed value = i < scan.within.columns ? static_cast<Fixed>(std::rint(source(i) * unit)) : 0;
    Fixed total = 0;
    const Fixed sum = carried + block_scan(value, total) + value;
    if (i < scan.within.columns) scan.within(blockIdx.y, i) = sum;
    carried += total;
  });
  if (threadIdx.x == 0) scan.before(blockIdx.y, blockIdx.x) = carried;
}

// Turns the tiles' totals into the sums before them.
__global__ void __launch_bounds__(kThreads) scan_totals(MatrixView<Fixed> before) {
  Fixed carried = 0;
  for (std::size_t first = 0; first < before.columns; first += kThreads) {
    const std::size_t tile = first + threadIdx.x;
    Fixed total = 0;
    const Fixed sum = carried + block_scan(tile + 1 < before.columns ? before(blockIdx.y, tile) : 0, total);
    if (tile < before.columns) before(blockIdx.y, tile) = sum;
    carried += total;
  }
}

// The first particle whose running sum has passed the point, or else the last that has weight.
template <class HasPassed>
__device__ std::uint32_t search(const Scan& sums, const HasPassed& has_passed) {
  std::size_t low = 0, high = sums.within.columns - 1;
  while (low < high) {
    const std::size_t middle = (low + high) / 2;
    const double sum = sums.at(middle);
    if (sum == sums.total() || has_passed(sum))
      high = middle;
    else
      low = middle + 1;
  }
  return static_cast<std::uint32_t>(low);
}

__global__ void __launch_bounds__(kThreads)
    find_ancestors(Scheme scheme, Weights weights, Scan sums, Uniforms uniforms, Scan points,
                   MatrixView<std::uint32_t> out) {
  const std::size_t k = thread_in_grid(), count = out.columns;
  if (k >= count) return;
  if (scheme == Scheme::kSystematic || scheme == Scheme::kStratified) {
    const double ratio = static_cast<double>(count) / sums.total(),
                 uniform = uniforms(scheme == Scheme::kSystematic ? 0 : k);
    out(blockIdx.y, k) =
        search(sums, [&](double sum) { return sum * ratio - static_cast<double>(k) > uniform; });
  } else if (scheme == Scheme::kKilling && uniforms(k) < weights(k)) {
    out(blockIdx.y, k) = static_cast<std::uint32_t>(k);
  } else {
    const double share = scheme == Scheme::kMultinomial
                             ? points.at(k) / points.total()
                             : uniforms(scheme == Scheme::kKilling ? count + k : k);
    out(blockIdx.y, k) = search(sums, [point = share * sums.total()](double sum) { return sum > point; });
  }
}

__global__ void __launch_bounds__(kThreads)
    gather(MatrixView<const double> points, const std::uint32_t* ancestors, std::size_t size, double* out) {
  if (const std::size_t i = thread_in_grid(); i < size)
    out[i] = points(ancestors[i / points.columns], i % points.columns);
}

class DeviceWeights {
 public:
  DeviceWeights(std::size_t rows, std::size_t columns) : values_(rows * columns), keys_(rows) {}

  // Sends the rows and finds their largest values.
  Weights load(Session& session, MatrixView<const double> rows, bool is_log) {
    const Weights weights{{values_.data(), rows.rows, rows.columns}, is_log, keys_.data()};
    session.upload(values_.data(), rows.data, rows.rows * rows.columns);
    session.clear(keys_.data(), rows.rows);
    session.launch(find_largest, dim3(blocks_of(kTile, rows.columns), blocks_of(1, rows.rows)), kThreads,
                   weights);
    std::vector<Fixed> keys(rows.rows);
    session.download(keys.data(), keys_.data(), rows.rows);
    for (const Fixed key : keys) {
      largest = from_key(key);
      if (!(largest > (is_log ? -HUGE_VAL : 0))) decline("A weight is bad, or all are zero.");
    }
    return weights;
  }

  double* data() const { return values_.data(); }
  // Of the last row.
  double largest = 0;

 private:
  DeviceBuffer<double> values_;
  DeviceBuffer<Fixed> keys_;
};

class DeviceScan {
 public:
  DeviceScan(std::size_t rows, std::size_t size)
      : size_(size), tiles_(blocks_of(kTile, size)), within_(rows * size), before_(rows * (tiles_ + 1)) {}

  // `source` gives values from 0 to 1.
  template <class Source>
  Scan run(Session& session, std::size_t rows, const Source& source) const {
    const Scan scan{{within_.data(), rows, size_}, {before_.data(), rows, tiles_ + std::size_t{1}}};
    const double unit = std::ldexp(1.0, 64 - static_cast<int>(std::bit_width(size_)));
    session.launch(scan_tiles<Source>, dim3(tiles_, blocks_of(1, rows)), kThreads, source, unit, scan);
    session.launch(scan_totals, dim3(1, blocks_of(1, rows)), kThreads, scan.before);
    return scan;
  }

 private:
  std::size_t size_;
  unsigned tiles_;
  DeviceBuffer<Fixed> within_, before_;
};

std::size_t uniforms_needed(Scheme scheme, std::size_t count) {
  if (scheme == Scheme::kSystematic) return 1;
  return scheme == Scheme::kKilling ? 2 * count : count + (scheme == Scheme::kMultinomial ? 1 : 0);
}

}  // namespace

WeightSums sum_weights(Context& context, std::span<const double> values, bool is_log, double* out) {
  if (values.empty()) decline("There are no weights.");
  Session session(context);
  session.require_room(values.size_bytes() + 64);
  DeviceWeights device(1, values.size());
  const Weights weights = device.load(session, {values.data(), 1, values.size()}, is_log);
  const DeviceBuffer<double> partial(2 * groups_of(kTile, values.size()));
  session.launch(partial_moments, blocks_of(kTile, values.size()), kThreads, weights, partial.data());
  std::vector<double> moments(partial.size());
  session.download(moments.data(), partial.data(), partial.size());
  for (std::size_t i = 2; i < moments.size(); ++i) moments[i % 2] += moments[i];
  if (out != nullptr) {
    session.launch(normalize, blocks_of(kThreads, values.size()), kThreads, weights, moments[0],
                   device.data());
    session.download(out, device.data(), values.size());
  }
  return {device.largest, moments[0], moments[0] * moments[0] / moments[1]};
}

void resample(Context& context, MatrixView<const double> values, bool is_log, const Draw& draw,
              MatrixView<std::uint32_t> ancestors) {
  const std::size_t size = values.columns, count = ancestors.columns,
                    needed = uniforms_needed(draw.scheme, count);
  const auto is_uniform = [](double value) { return value >= 0 && value < 1; };
  const bool has_uniforms = draw.given
                                ? draw.given->size() >= needed && std::ranges::all_of(*draw.given, is_uniform)
                                : draw.scheme != Scheme::kSorted;
  const bool has_kernel = draw.scheme != Scheme::kSsp && draw.scheme != Scheme::kResidual &&
                          (draw.scheme != Scheme::kKilling || count == size);
  if (!has_kernel || !has_uniforms || size == 0 || count == 0) decline("The GPU cannot make this draw.");

  Session session(context);
  const std::size_t spacing_count = draw.scheme == Scheme::kMultinomial ? needed : 0;
  const std::size_t row_bytes = 17 * size + 9 * spacing_count + 4 * count + 64;
  session.require_room(row_bytes + (draw.given ? 8 * needed : 0));
  const auto given = draw.given ? session.copy_of(draw.given->data(), needed) : DeviceBuffer<double>(0);
  const std::size_t most =
      std::min({values.rows, kMostRowsAtOnce, groups_of(size + count, kValuesPerLaunch)});
  const std::size_t chunk = session.fitting(most, row_bytes);
  DeviceWeights device(chunk, size);
  const DeviceScan weight_scan(chunk, size), spacing_scan(chunk, spacing_count);
  const DeviceBuffer<std::uint32_t> found(chunk * count);
  context.expect(static_cast<double>(values.rows));
  in_chunks(values.rows, chunk, [&](std::size_t first, std::size_t rows) {
    const Weights weights = device.load(session, {values.row(first), rows, size}, is_log);
    const Uniforms uniforms{draw.given ? given.data() : nullptr, draw.stream + first};
    const Scan sums = weight_scan.run(session, rows, weights);
    const Scan points = spacing_count > 0 ? spacing_scan.run(session, rows, Spacings{uniforms}) : Scan{};
    session.launch(find_ancestors, dim3(blocks_of(kThreads, count), blocks_of(1, rows)), kThreads,
                   draw.scheme, weights, sums, uniforms, points,
                   MatrixView<std::uint32_t>{found.data(), rows, count});
    session.download(ancestors.row(first), found.data(), rows * count);
    context.advance(static_cast<double>(rows));
  });
}

void gather_rows(Context& context, MatrixView<const double> points, std::span<const std::uint32_t> ancestors,
                 double* out) {
  require(std::ranges::all_of(ancestors, [&](std::uint32_t ancestor) { return ancestor < points.rows; }),
          "An ancestor is past the last particle.");
  Session session(context);
  const std::size_t dim = points.columns;
  session.require_room(points.rows * dim * sizeof(double));
  const auto source = session.copy_of(points.data, points.rows * dim);
  const std::size_t chunk =
      session.fitting(std::min(ancestors.size(), groups_of(dim, kValuesPerLaunch)), 8 * dim + 4);
  const DeviceBuffer<std::uint32_t> chosen(chunk);
  const DeviceBuffer<double> gathered(chunk * dim);
  in_chunks(ancestors.size(), chunk, [&](std::size_t first, std::size_t count) {
    session.upload(chosen.data(), &ancestors[first], count);
    session.launch(gather, blocks_of(kThreads, count * dim), kThreads,
                   MatrixView<const double>{source.data(), points.rows, dim}, chosen.data(), count * dim,
                   gathered.data());
    session.download(out + first * dim, gathered.data(), count * dim);
  });
}

}  // namespace orthant::cuda
