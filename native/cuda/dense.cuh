// Products of a stored matrix with a few vectors. A matrix that does not fit is sent in chunks each time.
#pragma once

#include "cuda/products.h"
#include "cuda/vectors.cuh"

namespace orthant::cuda {

// A warp takes a row.
static __global__ void __launch_bounds__(kThreads)
    add_row_products(Points matrix, const double* in, unsigned count, double* out) {
  const std::size_t row = thread_in_grid() / kWarp;
  if (row >= matrix.rows) return;
  for (unsigned c = 0; c < count; ++c) {
    double sum = 0;
    for (std::size_t j = threadIdx.x % kWarp; j < matrix.columns; j += kWarp)
      sum += matrix(row, j) * in[j * count + c];
    sum = warp_reduce(sum, Sum{});
    if (threadIdx.x % kWarp == 0) out[row * count + c] += sum;
  }
}

// A thread takes a column, and block row y a band of the rows.
static __global__ void __launch_bounds__(kThreads)
    column_products(Points matrix, std::size_t band, const double* in, unsigned count, double* partial) {
  const std::size_t column = thread_in_grid(), begin = blockIdx.y * band;
  for (unsigned c = 0; c < count && column < matrix.columns; ++c) {
    double sum = 0;
    for (std::size_t i = begin; i < begin + band && i < matrix.rows; ++i)
      sum += matrix(i, column) * in[i * count + c];
    partial[(blockIdx.y * matrix.columns + column) * count + c] = sum;
  }
}

class DenseMatrix {
 public:
  DenseMatrix(Session& session, Points values)
      : session_(session),
        values_(values),
        chunk_(session.fitting(values.rows, values.columns * sizeof(double), 0.4)),
        band_(std::max<std::size_t>(kLeastBand, groups_of(kMostBands, chunk_))),
        device_(chunk_ * values.columns),
        partial_(groups_of(band_, chunk_) * values.columns * kMaxVectors) {}

  // out += M in
  void add_product(const double* in, double* out, unsigned count) {
    each_chunk([&](std::size_t top, Points rows) {
      session_.launch(add_row_products, blocks_of(kWarps, rows.rows), kThreads, rows, in, count,
                      out + top * count);
    });
  }

  // out += M' in
  void add_transposed_product(const double* in, double* out, unsigned count) {
    each_chunk([&](std::size_t top, Points rows) {
      const unsigned bands = blocks_of(band_, rows.rows);
      const std::size_t size = rows.columns * count;
      session_.launch(column_products, dim3(blocks_of(kThreads, rows.columns), bands), kThreads, rows, band_,
                      in + top * count, count, partial_.data());
      session_.launch(add_parts<double>, blocks_of(kThreads, size), kThreads, partial_.data(), bands, size,
                      out);
    });
  }

 private:
  static constexpr std::size_t kLeastBand = 64, kMostBands = 256;

  template <class Body>
  void each_chunk(const Body& body) {
    in_chunks(values_.rows, chunk_, [&](std::size_t top, std::size_t rows) {
      if (top != loaded_) session_.upload(device_.data(), values_.row(top), rows * values_.columns);
      loaded_ = top;
      body(top, Points{device_.data(), rows, values_.columns});
    });
  }

  Session& session_;
  Points values_;
  std::size_t chunk_, band_;
  DeviceBuffer<double> device_, partial_;
  std::size_t loaded_ = SIZE_MAX;
};

}  // namespace orthant::cuda
