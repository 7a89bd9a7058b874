// The device side of the emulation: a fiber for each thread of a block, and their scheduler.
#include <ucontext.h>

#include <array>
#include <memory>
#include <vector>

#include "state.h"

namespace emulation {
namespace {

constexpr unsigned kWarp = 32;
constexpr std::size_t kStackBytes = std::size_t{128} << 10;

enum class Status : std::uint8_t { kReady, kAtWarpOperation, kAtBarrier, kDone };

// The compiler's own jumps are used because swapcontext makes a system call on every switch.
using Place = std::array<void*, 5>;

struct Fiber {
  Place place{};
  Status status = Status::kDone;
  std::uint64_t given = 0;
  std::unique_ptr<char[]> stack;
};

Place scheduler;
std::vector<Fiber> fibers(1024);
std::array<std::uint64_t, kWarp> exchanged;
const std::function<void()>* thread_body = nullptr;

// The barriers met in this launch, and whether each is removed.
struct Site {
  const char* file;
  int line;
  bool removed;
};
std::vector<Site> sites;

[[gnu::noinline, gnu::no_sanitize_address]] void jump_to(Place& place) { __builtin_longjmp(place.data(), 1); }

[[gnu::noinline, gnu::no_sanitize_address]] void switch_to(Place& from, Place& to) {
  if (__builtin_setjmp(from.data()) == 0) jump_to(to);
}

void pause_as(Status status) {
  Fiber& fiber = fibers[threadIdx.x];
  fiber.status = status;
  switch_to(fiber.place, scheduler);
}

void fiber_main() {
  for (;;) {
    pause_as(Status::kDone);
    (*thread_body)();
  }
}

[[gnu::noinline, gnu::no_sanitize_address]] void enter(const ucontext_t& context) {
  if (__builtin_setjmp(scheduler.data()) == 0) setcontext(&context);
}

void create_fiber(unsigned thread) {
  fibers[thread].stack = std::make_unique<char[]>(kStackBytes);
  ucontext_t context;
  getcontext(&context);
  context.uc_stack = {fibers[thread].stack.get(), 0, kStackBytes};
  context.uc_link = nullptr;
  makecontext(&context, fiber_main, 0);
  threadIdx.x = thread;
  enter(context);
}

unsigned in_order(unsigned i, unsigned count) { return state().settings.backward ? count - 1 - i : i; }

// Runs a warp until each lane has reached a barrier or the end. False if only some join a warp operation.
bool run_warp(unsigned first) {
  for (;;) {
    unsigned joined = 0;
    for (unsigned i = 0; i < kWarp; ++i) {
      threadIdx.x = first + in_order(i, kWarp);
      Fiber& fiber = fibers[threadIdx.x];
      if (fiber.status != Status::kDone) switch_to(scheduler, fiber.place);
      joined += fiber.status == Status::kAtWarpOperation;
    }
    if (joined < kWarp) return joined == 0;
    for (unsigned lane = 0; lane < kWarp; ++lane) exchanged[lane] = fibers[first + lane].given;
  }
}

// False if only some threads reach a barrier.
bool run_block(unsigned threads) {
  for (unsigned thread = 0; thread < threads; ++thread) {
    // A fiber that a failed launch left halfway is replaced.
    if (!fibers[thread].stack || fibers[thread].status != Status::kDone) create_fiber(thread);
    fibers[thread].status = Status::kReady;
  }
  for (;;) {
    for (unsigned warp = 0; warp < threads / kWarp; ++warp) {
      if (!run_warp(in_order(warp, threads / kWarp) * kWarp)) return false;
    }
    unsigned waiting = 0;
    for (unsigned thread = 0; thread < threads; ++thread)
      waiting += fibers[thread].status == Status::kAtBarrier;
    if (waiting < threads) return waiting == 0;
  }
}

bool is_removed(const char* file, int line) {
  for (const Site& site : sites) {
    if (site.file == file && site.line == line) return site.removed;
  }
  const std::string name = std::string(std::strrchr(file, '/') + 1) + ":" + std::to_string(line);
  state().barriers.insert(name);
  sites.push_back({file, line, name == state().settings.removed_barrier});
  return sites.back().removed;
}

}  // namespace

void barrier(const char* file, int line) {
  if (!is_removed(file, line)) pause_as(Status::kAtBarrier);
}

const std::uint64_t* exchange(std::uint64_t value) {
  fibers[threadIdx.x].given = value;
  pause_as(Status::kAtWarpOperation);
  return exchanged.data();
}

bool run_grid(const cudaLaunchConfig_t& config, const std::function<void()>& thread) {
  gridDim = config.gridDim;
  blockDim = config.blockDim;
  thread_body = &thread;
  sites.clear();
  for (unsigned y = 0; y < gridDim.y; ++y) {
    for (unsigned x = 0; x < gridDim.x; ++x) {
      blockIdx = dim3(in_order(x, gridDim.x), in_order(y, gridDim.y), 0);
      if (!run_block(blockDim.x)) return false;
    }
  }
  return true;
}

}  // namespace emulation
