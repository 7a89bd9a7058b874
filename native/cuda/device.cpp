#include "cuda/device.h"

#include "cuda/session.h"

namespace orthant::cuda {
namespace {

// sm_75, the oldest that CMakeLists.txt builds for.
constexpr int kLeastCapability = 75;
// Every supported multiprocessor has at least this many float32 units.
constexpr double kUnitsPerMultiprocessor = 64;

[[noreturn]] void refuse(const std::string& reason) { throw Error("ERR_BACKEND", reason); }

std::string version_text(int version) {
  return std::to_string(version / 1000) + "." + std::to_string(version % 1000 / 10);
}

int attribute(cudaDeviceAttr which) {
  int value = 0;
  check(cudaDeviceGetAttribute(&value, which, 0), "describe itself");
  return value;
}

}  // namespace

Device find_device() {
  int driver = 0, count = 0;
  if (cudaDriverGetVersion(&driver) != cudaSuccess || driver == 0) refuse("no NVIDIA driver is installed");
  const cudaError_t status = cudaGetDeviceCount(&count);
  if (status == cudaErrorInsufficientDriver) {
    refuse("the driver supports CUDA " + version_text(driver) + ", and the addon needs " +
           version_text(CUDART_VERSION));
  }
  if (status != cudaSuccess) refuse(cudaGetErrorString(status));
  if (count == 0) refuse("the driver sees no device");

  cudaDeviceProp properties{};
  check(cudaGetDeviceProperties(&properties, 0), "describe itself");
  Device device{properties.name};
  if (10 * properties.major + properties.minor < kLeastCapability) {
    refuse(device.name + " is older than compute capability 7.5");
  }
  const double hertz = 1e3 * attribute(cudaDevAttrClockRate);
  device.float32_rate = properties.multiProcessorCount * kUnitsPerMultiprocessor * hertz;
  device.float64_rate =
      device.float32_rate / std::max(1, attribute(cudaDevAttrSingleToDoublePrecisionPerfRatio));
  return device;
}

}  // namespace orthant::cuda
