// Stands in for CUDA's header, so that the kernels and their launch code run unchanged on the CPU.
//
// Blocks run one at a time. Each thread of a block is a fiber, which runs until it reaches a barrier or a
// warp operation. That is as far from lockstep as a GPU may be, so a missing barrier changes the result.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>

// NOLINTBEGIN(bugprone-reserved-identifier)
#define __global__
#define __device__
#define __host__
#define __forceinline__ inline
#define __grid_constant__
#define __launch_bounds__(...)
#define __shared__ static
#define __syncthreads() ::emulation::barrier(__FILE__, __LINE__)
#define CUDART_VERSION 0

struct dim3 {
  dim3(unsigned first = 1, unsigned second = 1, unsigned third = 1) noexcept
      : x(first), y(second), z(third) {}
  unsigned x, y, z;
};
inline dim3 threadIdx, blockIdx, blockDim, gridDim;

enum cudaError_t : std::uint8_t {
  cudaSuccess,
  cudaErrorInvalidValue,
  cudaErrorMemoryAllocation,
  cudaErrorInvalidConfiguration,
  cudaErrorInsufficientDriver,
  cudaErrorLaunchFailure,
};
enum cudaMemcpyKind : std::uint8_t { cudaMemcpyHostToDevice, cudaMemcpyDeviceToHost };
enum cudaDeviceAttr : std::uint8_t { cudaDevAttrClockRate, cudaDevAttrSingleToDoublePrecisionPerfRatio };
constexpr unsigned cudaStreamNonBlocking = 1;

struct CUstream_st {};
using cudaStream_t = CUstream_st*;

struct cudaDeviceProp {
  const char* name;
  int major, minor, multiProcessorCount;
};

struct cudaLaunchConfig_t {
  dim3 gridDim, blockDim;
  cudaStream_t stream = nullptr;
};

cudaError_t cudaDriverGetVersion(int* version);
cudaError_t cudaGetDeviceCount(int* count);
cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device);
cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int device);
cudaError_t cudaGetLastError();
const char* cudaGetErrorString(cudaError_t status);
cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned flags);
cudaError_t cudaStreamDestroy(cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);
cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total);
cudaError_t cudaMalloc(void** block, std::size_t bytes);
cudaError_t cudaFree(void* block);
cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream);
cudaError_t cudaMemsetAsync(void* block, int value, std::size_t bytes, cudaStream_t stream);

namespace emulation {

cudaError_t launch(const cudaLaunchConfig_t& config, const std::function<void()>& thread);
void barrier(const char* file, int line);
// Waits for the whole warp, and returns what each of its 32 lanes gave.
const std::uint64_t* exchange(std::uint64_t value);

template <class T>
T value_of_lane(T value, unsigned lane) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof(T));
  std::memcpy(&value, exchange(bits) + lane, sizeof(T));
  return value;
}

inline unsigned lanes_giving(std::uint64_t given, std::uint64_t wanted) {
  const std::uint64_t* values = exchange(given);
  unsigned lanes = 0;
  for (unsigned lane = 0; lane < 32; ++lane) lanes |= static_cast<unsigned>(values[lane] == wanted) << lane;
  return lanes;
}

}  // namespace emulation

template <class... Parameters, class... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                               const Arguments&... arguments) {
  return emulation::launch(*config, [&] { kernel(arguments...); });
}

// Only whole warps are emulated, so the masks are not read.
template <class T>
T __shfl_xor_sync(unsigned, T value, unsigned offset) {
  return emulation::value_of_lane(value, threadIdx.x % 32 ^ offset);
}
template <class T>
T __shfl_up_sync(unsigned, T value, unsigned offset) {
  const unsigned lane = threadIdx.x % 32;
  return emulation::value_of_lane(value, lane >= offset ? lane - offset : lane);
}
inline unsigned __ballot_sync(unsigned, bool holds) { return emulation::lanes_giving(holds, 1); }
inline unsigned __match_any_sync(unsigned, unsigned value) { return emulation::lanes_giving(value, value); }
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
// NOLINTEND(bugprone-reserved-identifier)

// There are none for floating-point values, whose sums would then depend on the schedule.
inline unsigned atomicAdd(unsigned* target, unsigned value) { return (*target += value) - value; }
inline void atomicMax(unsigned long long* target, unsigned long long value) {
  if (value > *target) *target = value;
}
