// Reductions and scans over a warp or a block. Their order is fixed, so a sum has the same bits in every run.
#pragma once

#include <cuda_runtime.h>

#include <cstddef>

namespace orthant::cuda {

constexpr unsigned kWarp = 32;
constexpr unsigned kAllLanes = 0xFFFFFFFF;
// Every kernel runs in blocks of this many threads.
constexpr unsigned kThreads = 256;
constexpr unsigned kWarps = kThreads / kWarp;

struct Sum {
  template <class T>
  __device__ T operator()(T a, T b) const {
    return a + b;
  }
};

struct Max {
  template <class T>
  __device__ T operator()(T a, T b) const {
    return a < b ? b : a;
  }
};

// Over each aligned group of `kWidth` lanes, all of which get the result.
template <unsigned kWidth = kWarp, class T, class Combine>
__device__ T warp_reduce(T value, Combine combine) {
  for (unsigned offset = kWidth / 2; offset > 0; offset /= 2) {
    value = combine(value, __shfl_xor_sync(kAllLanes, value, offset));
  }
  return value;
}

// Every thread must call it, and all get the result.
template <class T, class Combine>
__device__ T block_reduce(T value, Combine combine) {
  __shared__ T by_warp[kWarps];
  value = warp_reduce(value, combine);
  // An earlier call may still be reading.
  __syncthreads();
  if (threadIdx.x % kWarp == 0) by_warp[threadIdx.x / kWarp] = value;
  __syncthreads();
  value = by_warp[0];
  for (unsigned warp = 1; warp < kWarps; ++warp) value = combine(value, by_warp[warp]);
  return value;
}

// The sum of the values of the threads before this one, and of all of them. Every thread must call it.
template <class T>
__device__ T block_scan(T value, T& total) {
  __shared__ T by_warp[kWarps];
  const unsigned lane = threadIdx.x % kWarp;
  T sum = value;
  for (unsigned offset = 1; offset < kWarp; offset *= 2) {
    const T earlier = __shfl_up_sync(kAllLanes, sum, offset);
    if (lane >= offset) sum += earlier;
  }
  __syncthreads();
  if (lane == kWarp - 1) by_warp[threadIdx.x / kWarp] = sum;
  __syncthreads();
  total = 0;
  for (unsigned warp = 0; warp < kWarps; ++warp) {
    if (warp == threadIdx.x / kWarp) sum += total;
    total += by_warp[warp];
  }
  return sum - value;
}

// This thread's place in a one-dimensional grid.
__device__ inline std::size_t thread_in_grid() { return std::size_t{blockIdx.x} * kThreads + threadIdx.x; }

}  // namespace orthant::cuda
