#include "cpu/runtime/context.h"

#include <chrono>
#include <exception>
#include <mutex>
#include <numeric>
#include <thread>

#include "common/error.h"
#include "cpu/runtime/pool.h"

#if defined(__x86_64__) || defined(_M_X64)
#include <emmintrin.h>
#endif

namespace orthant {
namespace {

using Clock = std::chrono::steady_clock;

// How long a driver keeps its seat while others wait.
constexpr auto kTurn = std::chrono::milliseconds(3);
// Waking a thread costs about this much, so a shorter wait is spent spinning.
constexpr auto kSpin = std::chrono::microseconds(100);

struct ThisThread {
  bool seated = false;
  Clock::time_point seated_at;
  bool in_loop = false;
  std::size_t worker = 0;
};
thread_local ThisThread this_thread;

void take_seat() {
  Pool::shared().take_seat();
  this_thread.seated_at = Clock::now();
}

void relax() {
#if defined(__x86_64__) || defined(_M_X64)
  _mm_pause();
#else
  std::this_thread::yield();
#endif
}

}  // namespace

struct Context::Loop {
  Context& context;
  const std::size_t count;
  const void* const body;
  const Invoke invoke;
  std::atomic<std::size_t> next = 0;
  std::atomic<bool> failed = false;
  std::exception_ptr failure = nullptr;

  // Runs tasks until none is left or `go_on(tasks left)` says to stop.
  template <class GoOn>
  void drain(std::size_t worker, const GoOn& go_on) noexcept {
    this_thread.in_loop = true;
    this_thread.worker = worker;
    try {
      while (go_on(count - std::min(count, next.load(std::memory_order_relaxed)))) {
        const std::size_t task = next++;
        if (task >= count) break;
        context.check();
        invoke(body, task, worker);
      }
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
      next = count;
    }
    this_thread.in_loop = false;
    this_thread.worker = 0;
  }
};

// A job's helpers. They stay for a moment after a loop, since an iterative method soon opens another.
struct Context::Team {
  std::atomic<Loop*> open = nullptr;
  std::atomic<std::size_t> loops_opened = 0;
  // Helpers that may be touching the open loop, which lives on the driver's stack.
  std::atomic<std::size_t> inside = 0;
  std::atomic<std::size_t> helpers = 0;
  std::atomic<bool> dismissed = false;
  std::mutex mutex;
  std::vector<std::size_t> free_workers;

  explicit Team(std::size_t workers) : free_workers(workers - 1) {
    std::iota(free_workers.rbegin(), free_workers.rend(), 1);
  }

  void help() {
    const Pool& pool = Pool::shared();
    std::unique_lock lock(mutex);
    const std::size_t worker = free_workers.back();
    free_workers.pop_back();
    lock.unlock();
    std::size_t loops_seen = 0;
    for (auto idle_since = Clock::now(); !dismissed && !pool.has_waiters(); relax()) {
      if (const std::size_t opened = loops_opened; opened != loops_seen) {
        loops_seen = opened;
        ++inside;
        if (Loop* loop = open) loop->drain(worker, [&](std::size_t) { return !pool.has_waiters(); });
        --inside;
        idle_since = Clock::now();
      } else if (Clock::now() - idle_since > kSpin) {
        break;
      }
    }
    lock.lock();
    free_workers.push_back(worker);
  }

  void leave() {
    Pool::shared().leave_seat();
    --helpers;
  }

  void close_loop() {
    open = nullptr;
    if (inside == 0) return;
    for (const auto start = Clock::now(); inside > 0; relax()) {
      if (Clock::now() - start > 10 * kSpin) std::this_thread::sleep_for(kSpin);
    }
  }
};

Context::Context(std::size_t threads)
    : workers_(std::clamp<std::size_t>(threads, 1, Pool::shared().size())) {}

Context::~Context() {
  if (team_) team_->dismissed = true;
}

Context::Seat::Seat() {
  take_seat();
  this_thread.seated = true;
}

Context::Seat::~Seat() {
  this_thread.seated = false;
  Pool::shared().leave_seat();
}

void Context::check() {
  if (cancelled_.load(std::memory_order_relaxed)) throw Error("ERR_ABORTED", "The work was cancelled.");
  Pool& pool = Pool::shared();
  if (pool.has_waiters() && this_thread.seated && Clock::now() - this_thread.seated_at > kTurn) {
    pool.leave_seat();
    take_seat();
  }
}

void Context::advance(double work) {
  double done = done_.load(std::memory_order_relaxed);
  while (!done_.compare_exchange_weak(done, done + work, std::memory_order_relaxed)) relax();
}

void Context::begin_phase(double until) {
  expected_ = 0;
  done_ = 0;
  phase_start_ = phase_end_.load();
  phase_end_ = until;
}

double Context::progress() const {
  const double start = phase_start_, end = phase_end_ > 0 ? phase_end_.load() : 1, expected = expected_;
  return start + (end - start) * (expected > 0 ? std::min(1.0, done_ / expected) : 0);
}

void Context::enlist_helpers(std::size_t wanted) {
  Pool& pool = Pool::shared();
  while (team_->helpers < std::min(wanted, workers_ - 1) && pool.try_take_seat()) {
    ++team_->helpers;
    try {
      pool.start_helper([team = team_] {
        team->help();
        team->leave();
      });
    } catch (...) {
      team_->leave();
      throw;
    }
  }
}

void Context::run_loop(std::size_t count, const void* body, Invoke invoke) {
  if (workers_ == 1 || count <= 1 || this_thread.in_loop) {
    const std::size_t worker = this_thread.worker < workers_ ? this_thread.worker : 0;
    for (std::size_t task = 0; task < count; ++task) {
      check();
      invoke(body, task, worker);
    }
    return;
  }
  if (!team_) team_ = std::make_shared<Team>(workers_);
  Loop loop{*this, count, body, invoke};
  team_->open = &loop;
  ++team_->loops_opened;
  loop.drain(0, [&](std::size_t left) {
    if (left > 1) enlist_helpers(left - 1);
    return true;
  });
  team_->close_loop();
  if (loop.failure) std::rethrow_exception(loop.failure);
}

}  // namespace orthant
