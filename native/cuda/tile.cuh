// A block's tile of pairs of rows. Each thread keeps 4 by 2 of them in registers, and the rows'
// coordinates pass through shared memory in slabs.
#pragma once

#include <functional>

#include "cpu/runtime/buffer.h"
#include "cuda/reduce.cuh"
#include "cuda/session.h"

namespace orthant::cuda {

constexpr unsigned kSide = 16;
constexpr unsigned kOwnRows = 4, kOwnColumns = 2;
constexpr unsigned kTileRows = kSide * kOwnRows, kTileColumns = kSide * kOwnColumns;
constexpr unsigned kSlab = 16;
static_assert(kSide * kSide == kThreads);

// In a chunk. Its tiles must fit the 65,535 blocks of a grid's second dimension.
constexpr std::size_t kMostRows = std::size_t{1} << 20;

template <class T>
using OwnPairs = T[kOwnRows][kOwnColumns];

// Coordinate by coordinate, so that a warp reads neighboring rows.
template <class T>
struct Rows {
  const T* coordinates;
  unsigned count;
};

struct Tile {
  unsigned top, left;

  __device__ unsigned row(unsigned i) const { return top + threadIdx.x / kSide + i * kSide; }
  __device__ unsigned column(unsigned j) const { return left + threadIdx.x % kSide + j * kSide; }
};

// Calls visit(i, j) for each of a thread's pairs, unrolled so that its arrays stay in registers.
template <class Visit>
__device__ __forceinline__ void for_own_pairs(const Visit& visit) {
#pragma unroll
  for (unsigned i = 0; i < kOwnRows; ++i) {
#pragma unroll
    for (unsigned j = 0; j < kOwnColumns; ++j) visit(i, j);
  }
}

template <class T>
struct Slabs {
  T a[kSlab][kTileRows];
  T b[kSlab][kTileColumns];
};

template <class T, unsigned kWidth>
__device__ void stage(Rows<T> rows, unsigned first_row, unsigned first, unsigned depth,
                      T (&slab)[kSlab][kWidth]) {
  for (unsigned at = threadIdx.x; at < depth * kWidth; at += kThreads) {
    const unsigned k = at / kWidth, row = first_row + at % kWidth;
    slab[k][at % kWidth] = row < rows.count ? rows.coordinates[std::size_t{first + k} * rows.count + row] : 0;
  }
}

// sums = the sum, over coordinates k in [begin, end), of term(k, a_k, b_k). Every thread must call it.
template <class T, class Term>
__device__ __forceinline__ void sum_coordinates(Rows<T> a, Rows<T> b, Tile tile, unsigned begin, unsigned end,
                                                Slabs<T>& slabs, const Term& term, OwnPairs<T>& sums) {
  for_own_pairs([&](unsigned i, unsigned j) { sums[i][j] = 0; });
  for (unsigned first = begin; first < end; first += kSlab) {
    const unsigned depth = end - first < kSlab ? end - first : kSlab;
    stage(a, tile.top, first, depth, slabs.a);
    stage(b, tile.left, first, depth, slabs.b);
    __syncthreads();
    for (unsigned k = 0; k < depth; ++k) {
      const T *down = &slabs.a[k][threadIdx.x / kSide], *across = &slabs.b[k][threadIdx.x % kSide];
      for_own_pairs(
          [&](unsigned i, unsigned j) { sums[i][j] += term(first + k, down[i * kSide], across[j * kSide]); });
    }
    __syncthreads();
  }
}

// Rows on the host, and the chunk of them that is on the device. If all fit, they are sent once.
template <class T>
class ChunkedRows {
 public:
  using Coordinate = std::function<double(std::size_t row, std::size_t k)>;

  // Takes at most a fifth of the free memory.
  ChunkedRows(Session& session, std::size_t count, std::size_t width, Coordinate coordinate)
      : session_(session),
        count_(count),
        width_(width),
        chunk_(session.fitting(std::min(count, kMostRows), width * sizeof(T), 0.2)),
        coordinate_(std::move(coordinate)),
        device_(chunk_ * width) {}

  std::size_t count() const { return count_; }
  std::size_t chunk() const { return chunk_; }

  // Calls body(first row, rows on the device) for each chunk.
  template <class Body>
  void each(const Body& body) {
    in_chunks(count_, chunk_, [&](std::size_t begin, std::size_t size) {
      if (begin != loaded_) load(begin, size);
      body(begin, Rows<T>{device_.data(), static_cast<unsigned>(size)});
    });
  }

 private:
  void load(std::size_t begin, std::size_t size) {
    Buffer<T> staged(size * width_);
    session_.context().for_each(size, [&](std::size_t i) {
      for (std::size_t k = 0; k < width_; ++k)
        staged[k * size + i] = static_cast<T>(coordinate_(begin + i, k));
    });
    session_.upload(device_.data(), staged.data(), staged.size());
    loaded_ = begin;
  }

  Session& session_;
  std::size_t count_, width_, chunk_;
  Coordinate coordinate_;
  DeviceBuffer<T> device_;
  std::size_t loaded_ = SIZE_MAX;
};

// Fills `out`, which has `planes` side by side, each with a row for each of a and a column for each of b.
// launch(blocks, a, b, top, part) fills `part` with the planes of that chunk of a, from row `top` on.
template <class T, class Out, class Launch>
void tabulate(Session& session, ChunkedRows<T>& a, ChunkedRows<T>& b, std::size_t planes, MatrixView<Out> out,
              const Launch& launch) {
  constexpr std::size_t kValuesPerLaunch = std::size_t{1} << 23;
  const std::size_t width = planes * b.chunk();
  const std::size_t height =
      session.fitting(std::min(a.chunk(), groups_of(width, kValuesPerLaunch)), width * sizeof(T));
  const DeviceBuffer<T> device(height * width);
  Buffer<T> staged(device.size());
  session.context().expect(static_cast<double>(a.count()) * static_cast<double>(b.count()));
  a.each([&](std::size_t first_row, Rows<T> down) {
    b.each([&](std::size_t first_column, Rows<T> across) {
      in_chunks(down.count, height, [&](std::size_t top, std::size_t rows) {
        const dim3 blocks(blocks_of(kTileRows, rows), blocks_of(kTileColumns, across.count));
        launch(blocks, down, across, static_cast<unsigned>(top),
               MatrixView<T>{device.data(), rows, planes * across.count});
        session.download(staged.data(), device.data(), rows * planes * across.count);
        for (std::size_t piece = 0; piece < rows * planes; ++piece) {
          std::copy_n(&staged[piece * across.count], across.count,
                      &out(first_row + top + piece / planes, piece % planes * b.count() + first_column));
        }
        session.context().advance(static_cast<double>(rows * across.count));
      });
    });
  });
}

}  // namespace orthant::cuda
