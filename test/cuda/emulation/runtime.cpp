// The host side of the emulation: device memory, streams, launches and injected failures.
#include <sanitizer/asan_interface.h>

#include <cstdlib>

#include "state.h"

namespace emulation {

State& state() {
  static auto* const only = new State;
  return *only;
}

namespace {

// Holds the device for one call. Device memory is poisoned at all other times, so that under
// AddressSanitizer the host cannot touch it unnoticed.
class Call {
 public:
  Call() : lock_(state().mutex) {
    for (const auto& [block, bytes] : state().allocations) ASAN_UNPOISON_MEMORY_REGION(block, bytes);
  }
  ~Call() {
    for (const auto& [block, bytes] : state().allocations) ASAN_POISON_MEMORY_REGION(block, bytes);
  }

  bool fails() const { return ++state().calls == state().settings.failing_call; }

 private:
  std::lock_guard<std::mutex> lock_;
};

std::size_t free_bytes() {
  std::size_t used = 0;
  for (const auto& [block, bytes] : state().allocations) used += bytes;
  return state().settings.memory - std::min(used, state().settings.memory);
}

bool is_on_device(const void* start, std::size_t bytes) {
  const auto* first = static_cast<const char*>(start);
  auto found = state().allocations.upper_bound(first);
  if (found == state().allocations.begin()) return false;
  --found;
  return first + bytes <= found->first + found->second;
}

}  // namespace

cudaError_t launch(const cudaLaunchConfig_t& config, const std::function<void()>& thread) {
  const Call call;
  const dim3 grid = config.gridDim, block = config.blockDim;
  const bool is_legal = grid.x > 0 && grid.x <= INT32_MAX && grid.y > 0 && grid.y <= 65535 && grid.z == 1 &&
                        block.x > 0 && block.x <= 1024 && block.x % 32 == 0 && block.y * block.z == 1;
  if (!is_legal) return cudaErrorInvalidConfiguration;
  ++state().launches;
  return !call.fails() && run_grid(config, thread) ? cudaSuccess : cudaErrorLaunchFailure;
}

}  // namespace emulation

using emulation::Call;
using emulation::is_on_device;
using emulation::state;

cudaError_t cudaDriverGetVersion(int* version) {
  *version = 1;
  return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int* count) {
  *count = 1;
  return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int) {
  *properties = {"Emulated device", 8, 0, 100};
  return cudaSuccess;
}

cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int) {
  *value = attribute == cudaDevAttrClockRate ? 1'500'000 : 2;
  return cudaSuccess;
}

cudaError_t cudaGetLastError() { return cudaSuccess; }

const char* cudaGetErrorString(cudaError_t status) {
  constexpr const char* kTexts[] = {"no error",       "invalid argument",
                                    "out of memory",  "invalid configuration",
                                    "driver too old", "launch failure"};
  return kTexts[status];
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned) {
  const Call call;
  if (call.fails()) return cudaErrorMemoryAllocation;
  *stream = new CUstream_st;
  ++state().streams;
  return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  const Call call;
  delete stream;
  --state().streams;
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t) {
  return Call().fails() ? cudaErrorLaunchFailure : cudaSuccess;
}

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  const Call call;
  *free = emulation::free_bytes();
  *total = state().settings.memory;
  return cudaSuccess;
}

cudaError_t cudaMalloc(void** block, std::size_t bytes) {
  const Call call;
  if (call.fails() || bytes > emulation::free_bytes()) return cudaErrorMemoryAllocation;
  // All ones is NaN, so a value that is read before it is written spoils the result.
  *block = std::memset(std::malloc(bytes), 0xFF, bytes);
  state().allocations.emplace(static_cast<const char*>(*block), bytes);
  return cudaSuccess;
}

cudaError_t cudaFree(void* block) {
  const Call call;
  state().allocations.erase(static_cast<const char*>(block));
  std::free(block);
  return cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t) {
  const Call call;
  const bool uploads = kind == cudaMemcpyHostToDevice;
  if (call.fails() || is_on_device(to, bytes) != uploads || is_on_device(from, bytes) == uploads) {
    return cudaErrorInvalidValue;
  }
  std::memcpy(to, from, bytes);
  return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void* block, int value, std::size_t bytes, cudaStream_t) {
  const Call call;
  if (call.fails() || !is_on_device(block, bytes)) return cudaErrorInvalidValue;
  std::memset(block, value, bytes);
  return cudaSuccess;
}
