// What a primitive gets from its caller: threads, cancellation and a place to report progress.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "common/views.h"

namespace orthant {

class Context {
 public:
  // Uses at most `threads` threads, the calling one among them.
  explicit Context(std::size_t threads);
  ~Context();
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;

  // Holds a seat of the pool for a job's driver. A synchronous call computes without one.
  class Seat {
   public:
    Seat();
    ~Seat();
    Seat(const Seat&) = delete;
    Seat& operator=(const Seat&) = delete;
  };

  // Every `worker` passed to a loop body is below this, and serves one thread at a time.
  std::size_t workers() const { return workers_; }

  // Throws if the job was cancelled, and lets waiting jobs take a turn. The loops below call it
  // between tasks; anything else that runs for more than a few milliseconds must call it too.
  void check();
  void cancel() { cancelled_ = true; }

  // Progress is the work done over the work expected, in any unit. Any thread may advance it.
  void expect(double work) { expected_.store(work, std::memory_order_relaxed); }
  void advance(double work);
  // Starts counting afresh, for a phase that runs from where the last one ended to `until` of the whole job.
  void begin_phase(double until);
  double progress() const;

  // Calls body(task, worker) for each task in [0, count), in any order, and rethrows the first
  // exception. Inside another parallel loop it runs serially. To get the same bits at any thread
  // count, cut work by its size alone and combine floating-point results in order of task.
  template <class Body>
  void parallel_for(std::size_t count, const Body& body) {
    run_loop(count, &body, [](const void* erased, std::size_t task, std::size_t worker) {
      (*static_cast<const Body*>(erased))(task, worker);
    });
  }

  // Calls body(begin, end, worker) on ranges of `grain` items that cover [0, count).
  template <class Body>
  void parallel_ranges(std::size_t count, std::size_t grain, const Body& body) {
    parallel_for(groups_of(grain, count), [&](std::size_t task, std::size_t worker) {
      body(task * grain, std::min(count, (task + 1) * grain), worker);
    });
  }

  // A serial loop over cheap steps that can be cancelled.
  template <class Body>
  void for_each(std::size_t count, Body&& body) {
    constexpr std::size_t kStride = 1 << 14;
    for (std::size_t begin = 0; begin < count; begin += kStride) {
      if (begin > 0) check();
      for (std::size_t i = begin, end = std::min(count, begin + kStride); i < end; ++i) body(i);
    }
  }

 private:
  using Invoke = void (*)(const void* body, std::size_t task, std::size_t worker);
  struct Loop;
  struct Team;

  void run_loop(std::size_t count, const void* body, Invoke invoke);
  void enlist_helpers(std::size_t wanted);

  const std::size_t workers_;
  std::atomic<bool> cancelled_ = false;
  std::atomic<double> expected_ = 0;
  std::atomic<double> done_ = 0;
  std::atomic<double> phase_start_ = 0;
  std::atomic<double> phase_end_ = 0;
  std::shared_ptr<Team> team_;
};

// Scratch space for each worker of a loop, made on first use so that idle workers cost nothing.
template <class T>
class PerWorker {
 public:
  explicit PerWorker(const Context& context) : slots_(context.workers()) {}

  template <class... Arguments>
  T& get(std::size_t worker, Arguments&&... arguments) {
    std::optional<T>& value = slots_[worker].value;
    return value ? *value : value.emplace(std::forward<Arguments>(arguments)...);
  }

  template <class Visit>
  void each(const Visit& visit) {
    for (Slot& slot : slots_) {
      if (slot.value) visit(*slot.value);
    }
  }

 private:
  struct alignas(64) Slot {
    std::optional<T> value;
  };
  std::vector<Slot> slots_;
};

}  // namespace orthant
