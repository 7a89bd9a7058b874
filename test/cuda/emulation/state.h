// What a test may set and see of the emulated device.
#pragma once

#include <cuda_runtime.h>

#include <map>
#include <mutex>
#include <set>
#include <string>

namespace emulation {

struct Settings {
  std::size_t memory = std::size_t{1} << 30;
  // Runs blocks, warps and lanes from the last to the first.
  bool backward = false;
  // The call of this number, among those that can fail, does fail. 0 is none.
  std::size_t failing_call = 0;
  // A barrier, as FILE:LINE, that does nothing.
  std::string removed_barrier;
};

struct State {
  // Held for every call, so jobs on several threads take turns on the device.
  std::mutex mutex;
  Settings settings;
  std::map<const char*, std::size_t> allocations;
  std::size_t streams = 0;
  // Since the settings last changed.
  std::size_t calls = 0;
  std::size_t launches = 0;
  std::set<std::string> barriers;
};

State& state();

// Runs every thread of a grid. False if some threads waited for others that never came.
bool run_grid(const cudaLaunchConfig_t& config, const std::function<void()>& thread);

}  // namespace emulation
