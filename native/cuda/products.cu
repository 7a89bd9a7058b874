#include "cuda/products.h"
#include "cuda/tile.cuh"
#include "cuda/vectors.cuh"

namespace orthant::cuda {
namespace {

// Columns that one block sums, which also bounds the rounding of a float sum.
constexpr unsigned kBandColumns = 64 * kTileColumns;
// Multiply-adds in one launch: a few milliseconds of work.
constexpr std::size_t kWorkPerLaunch = std::size_t{1} << 32;
// In bandwidths from the center. Within it, rounding to float moves a kernel value by about 1e-6.
constexpr double kFloatReach = 16;

// The kernels below ask for only one block on a multiprocessor: left to aim for more, the compiler spills.

// The factors' coordinates lie end to end, so `first_column` is an offset among them.
struct Formula {
  const KernelFactor* factors;
  unsigned count;
  const double* multipliers;
};

template <class T>
__device__ __forceinline__ void measure(const Formula& formula, const KernelFactor& factor, Rows<T> a,
                                        Rows<T> b, Tile tile, Slabs<T>& slabs, OwnPairs<T>& sums) {
  const auto begin = static_cast<unsigned>(factor.first_column), end = begin + factor.width;
  // Doubles are subtracted before they are scaled, which keeps the digits of rows far from 0.
  const auto gap = [&](unsigned k, T x, T y) -> T {
    if constexpr (std::is_same_v<T, double>)
      return (x - y) * formula.multipliers[k];
    else
      return x - y;
  };
  const auto sum = [&](const auto& term) { sum_coordinates(a, b, tile, begin, end, slabs, term, sums); };
  if (factor.measure() == Measure::kDot) {
    sum([](unsigned, T x, T y) { return x * y; });
  } else if (factor.measure() == Measure::kL1Distance) {
    sum([&](unsigned k, T x, T y) { return std::fabs(gap(k, x, y)); });
  } else {
    sum([&](unsigned k, T x, T y) { return gap(k, x, y) * gap(k, x, y); });
  }
}

template <class T>
__device__ __forceinline__ void evaluate(const Formula& formula, Rows<T> a, Rows<T> b, Tile tile,
                                         OwnPairs<T>& values) {
  __shared__ Slabs<T> slabs;
  OwnPairs<T> terms = {}, measures;
  for_own_pairs([&](unsigned i, unsigned j) { values[i][j] = 0; });
  for (unsigned f = 0; f < formula.count; ++f) {
    const KernelFactor& factor = formula.factors[f];
    measure(formula, factor, a, b, tile, slabs, measures);
    if (factor.opens_term)
      for_own_pairs([&](unsigned i, unsigned j) { terms[i][j] = static_cast<T>(factor.weight); });
    with_shape(factor.shape, [&](auto tag) {
      constexpr Shape kShape = decltype(tag)::kShape;
      for_own_pairs([&](unsigned i, unsigned j) {
        terms[i][j] *= profile<kShape, ScalarMath<T>>(factor, measures[i][j]);
      });
    });
    if (factor.closes_term) for_own_pairs([&](unsigned i, unsigned j) { values[i][j] += terms[i][j]; });
  }
}

template <class T>
__global__ void __launch_bounds__(kThreads, 1)
    kernel_tiles(Formula formula, Rows<T> a, Rows<T> b, unsigned top, MatrixView<T> out) {
  const Tile tile{top + blockIdx.x * kTileRows, blockIdx.y * kTileColumns};
  OwnPairs<T> values;
  evaluate(formula, a, b, tile, values);
  for_own_pairs([&](unsigned i, unsigned j) {
    if (tile.row(i) - top < out.rows && tile.column(j) < b.count)
      out(tile.row(i) - top, tile.column(j)) = values[i][j];
  });
}

// Block (x, y) multiplies a tile's rows by band y of the vectors, into part y of `partial`.
template <class T>
__global__ void __launch_bounds__(kThreads, 1)
    kernel_products(Formula formula, Rows<T> a, Rows<T> b, unsigned top, unsigned rows, const double* vectors,
                    unsigned count, T* partial) {
  T sums[kOwnRows][kMaxVectors] = {};
  Tile tile{top + blockIdx.x * kTileRows, blockIdx.y * kBandColumns};
  for (const unsigned end = tile.left + kBandColumns; tile.left < end && tile.left < b.count;
       tile.left += kTileColumns) {
    OwnPairs<T> values;
    evaluate(formula, a, b, tile, values);
    for_own_pairs([&](unsigned i, unsigned j) {
#pragma unroll
      for (unsigned c = 0; c < kMaxVectors; ++c) {
        if (c < count && tile.column(j) < b.count)
          sums[i][c] += values[i][j] * static_cast<T>(vectors[tile.column(j) * count + c]);
      }
    });
  }
#pragma unroll
  for (unsigned at = 0; at < kOwnRows * kMaxVectors; ++at) {
    const unsigned i = at / kMaxVectors, c = at % kMaxVectors, row = tile.row(i) - top;
    if (c >= count) continue;
    const T sum = warp_reduce<kSide>(sums[i][c], Sum{});
    if (threadIdx.x % kSide == 0 && row < rows)
      partial[(std::size_t{blockIdx.y} * rows + row) * count + c] = sum;
  }
}

// How the host turns a row into the coordinates that the factors see.
template <class T>
class Embedding {
 public:
  Embedding(const Kernel& kernel, const double* center) : view_(kernel.view()), center_(center) {
    for (const KernelFactor& factor : kernel.factors()) {
      factors.push_back(factor);
      factors.back().first_column = sources_.size();
      for (std::size_t k = 0; k < factor.width; ++k) {
        const bool is_dot = factor.measure() == Measure::kDot;
        const bool is_raw = is_dot || (std::is_same_v<T, double> && !factor.has_metric);
        sources_.push_back({&factor, k, is_raw});
        multipliers.push_back(is_raw && !is_dot ? view_.multipliers[factor.first_multiplier + k] : 1);
      }
    }
  }

  std::size_t width() const { return sources_.size(); }

  double coordinate(const double* row, std::size_t index) const {
    const auto& [factor, k, is_raw] = sources_[index];
    return is_raw ? row[view_.columns[factor->first_column + k]] : view_.gap(*factor, k, row, center_);
  }

  std::vector<KernelFactor> factors;
  std::vector<double> multipliers;

 private:
  struct Source {
    const KernelFactor* factor;
    std::size_t k;
    bool is_raw;
  };

  KernelView view_;
  const double* center_;
  std::vector<Source> sources_;
};

bool suits_float(Context& context, const Kernel& kernel, Points a, Points b) {
  const Embedding<float> embedding(kernel, b.data);
  bool suits = true;
  for (const Points& points : {a, b}) {
    context.for_each(points.rows, [&](std::size_t i) {
      for (std::size_t k = 0; k < embedding.width(); ++k)
        suits &= std::fabs(embedding.coordinate(points.row(i), k)) <= kFloatReach;
    });
  }
  return suits;
}

// A kernel and its two sets of rows, on the device.
template <class T>
struct Pairing {
  Pairing(Session& session, const Kernel& kernel, Points down, Points across)
      : embedding(kernel, across.data),
        factors(session.copy_of(embedding.factors.data(), embedding.factors.size())),
        multipliers(session.copy_of(embedding.multipliers.data(), embedding.width())),
        a(rows_of(session, down)),
        b(rows_of(session, across)) {}

  ChunkedRows<T> rows_of(Session& session, Points points) const {
    return {session, points.rows, embedding.width(),
            [this, points](std::size_t i, std::size_t k) { return embedding.coordinate(points.row(i), k); }};
  }
  Formula formula() const {
    return {factors.data(), static_cast<unsigned>(factors.size()), multipliers.data()};
  }

  Embedding<T> embedding;
  DeviceBuffer<KernelFactor> factors;
  DeviceBuffer<double> multipliers;
  ChunkedRows<T> a, b;
};

template <class T>
class Product {
 public:
  Product(Session& session, const Kernel& kernel, Points a, Points b)
      : session_(session),
        pairing_(session, kernel, a, b),
        height_(choose_height()),
        partial_(height_ * values_per_row()) {}

  Pairing<T>& pairing() { return pairing_; }

  // out += k(a, b) in, for one chunk of each. Progress advances by `work` for each pair.
  void add(Rows<T> a, Rows<T> b, const double* in, double* out, unsigned count, double work) {
    const unsigned bands = blocks_of(kBandColumns, b.count);
    in_chunks(a.count, height_, [&](std::size_t top, std::size_t rows) {
      session_.launch(kernel_products<T>, dim3(blocks_of(kTileRows, rows), bands), kThreads,
                      pairing_.formula(), a, b, static_cast<unsigned>(top), static_cast<unsigned>(rows), in,
                      count, partial_.data());
      session_.launch(add_parts<T>, blocks_of(kThreads, rows * count), kThreads, partial_.data(), bands,
                      rows * count, out + top * count);
      session_.wait();
      session_.context().advance(work * static_cast<double>(rows * b.count));
    });
  }

 private:
  std::size_t values_per_row() const { return groups_of(kBandColumns, pairing_.b.chunk()) * kMaxVectors; }

  std::size_t choose_height() const {
    const std::size_t work_per_tile = kTileRows * pairing_.b.chunk() * (pairing_.embedding.width() + 16);
    const std::size_t most =
        std::min(pairing_.a.chunk(), kTileRows * groups_of(work_per_tile, kWorkPerLaunch));
    return session_.fitting(most, values_per_row() * sizeof(T), 0.2);
  }

  Session& session_;
  Pairing<T> pairing_;
  std::size_t height_;
  DeviceBuffer<T> partial_;
};

template <class T, class Out>
void fill_matrix(Context& context, const Kernel& kernel, Points a, Points b, MatrixView<Out> out) {
  Session session(context);
  Pairing<T> pairing(session, kernel, a, b);
  tabulate(session, pairing.a, pairing.b, 1, out,
           [&](dim3 blocks, Rows<T> down, Rows<T> across, unsigned top, MatrixView<T> part) {
             session.launch(kernel_tiles<T>, blocks, kThreads, pairing.formula(), down, across, top, part);
           });
}

template <class T>
void fill_products(Context& context, const Kernel& kernel, Points a, Points b, Points v,
                   MatrixView<double> out) {
  Session session(context);
  Product<T> product(session, kernel, a, b);
  ChunkedRows<T>&down = product.pairing().a, &across = product.pairing().b;
  const std::size_t longest = std::max(down.chunk(), across.chunk());
  const std::size_t group =
      session.fitting(std::min<std::size_t>(v.columns, kMaxVectors), 2 * longest * sizeof(double), 0.9);
  const DeviceBuffer<double> in(across.chunk() * group), sums(down.chunk() * group);
  Buffer<double> staged(longest * group);
  context.expect(static_cast<double>(a.rows) * static_cast<double>(v.rows * v.columns));
  down.each([&](std::size_t top, Rows<T> rows) {
    in_chunks(v.columns, group, [&](std::size_t first, std::size_t count) {
      session.clear(sums.data(), rows.count * count);
      across.each([&](std::size_t left, Rows<T> columns) {
        for (std::size_t j = 0; j < columns.count; ++j)
          std::copy_n(&v(left + j, first), count, &staged[j * count]);
        session.upload(in.data(), staged.data(), columns.count * count);
        product.add(rows, columns, in.data(), sums.data(), static_cast<unsigned>(count),
                    static_cast<double>(count));
      });
      session.download(staged.data(), sums.data(), rows.count * count);
      for (std::size_t i = 0; i < rows.count; ++i)
        std::copy_n(&staged[i * count], count, &out(top + i, first));
    });
  });
}

}  // namespace

template <class T>
void kernel_matrix(Context& context, const Kernel& kernel, Points a, Points b, MatrixView<T> out) {
  if (b.rows == 0) return;
  if constexpr (std::is_same_v<T, float>) {
    if (suits_float(context, kernel, a, b)) return fill_matrix<float>(context, kernel, a, b, out);
  }
  fill_matrix<double>(context, kernel, a, b, out);
}

template <class T>
void kernel_apply(Context& context, const Kernel& kernel, Points a, Points b, Points v,
                  MatrixView<double> out) {
  if (b.rows == 0) return;
  const bool in_float = std::is_same_v<T, float> && suits_float(context, kernel, a, b);
  (in_float ? fill_products<float> : fill_products<double>)(context, kernel, a, b, v, out);
}

template void kernel_matrix(Context&, const Kernel&, Points, Points, MatrixView<float>);
template void kernel_matrix(Context&, const Kernel&, Points, Points, MatrixView<double>);
template void kernel_apply<float>(Context&, const Kernel&, Points, Points, Points, MatrixView<double>);
template void kernel_apply<double>(Context&, const Kernel&, Points, Points, Points, MatrixView<double>);

DeviceMap kernel_map(Session& session, const Kernel& kernel, Points points) {
  const auto product = std::make_shared<Product<double>>(session, kernel, points, points);
  return [product](const double* in, double* out, unsigned count) {
    product->pairing().a.each([&](std::size_t top, Rows<double> a) {
      product->pairing().b.each([&](std::size_t left, Rows<double> b) {
        product->add(a, b, in + left * count, out + top * count, count, 0);
      });
    });
  };
}

}  // namespace orthant::cuda
