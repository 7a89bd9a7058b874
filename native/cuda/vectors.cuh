// Kernels on vectors that several primitives share.
#pragma once

#include "cuda/reduce.cuh"

namespace orthant::cuda {

// out += the sum of `parts` arrays of `size` values, in order, which is what takes the place of atomics.
template <class T>
__global__ void __launch_bounds__(kThreads)
    add_parts(const T* partial, unsigned parts, std::size_t size, double* out) {
  const std::size_t i = thread_in_grid();
  if (i >= size) return;
  double sum = out[i];
  for (unsigned part = 0; part < parts; ++part) sum += partial[part * size + i];
  out[i] = sum;
}

}  // namespace orthant::cuda
