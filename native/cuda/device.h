#pragma once

#include <string>

namespace orthant::cuda {

// What the cost rule needs to know of the first visible device.
struct Device {
  std::string name;
  // Peak fused multiply-adds per second.
  double float32_rate = 0;
  double float64_rate = 0;
};

// Throws ERR_BACKEND, with the reason, if no device can run the kernels.
Device find_device();

}  // namespace orthant::cuda
