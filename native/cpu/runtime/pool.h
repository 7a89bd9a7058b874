// The addon's threads, shared by every call in the process.
//
// The pool has one seat per core, and only a seated thread computes. Each job has a driver thread,
// which queues for a seat and gives it up in turns when others wait, so a small job never waits for
// a large one to end. Seats that no driver wants go to helpers, which join a job's parallel loops.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <deque>
#include <functional>
#include <mutex>

namespace Eigen {
class ThreadPoolInterface;
}

namespace orthant {

class Pool {
 public:
  static constexpr std::size_t kMaxSize = 1024;

  // The first call fixes the size. The pool is never destroyed: its threads may be busy at exit.
  static Pool& shared(std::size_t size = 1);

  std::size_t size() const { return size_; }

  // Runs `job`, which must not throw, on a driver thread.
  void launch(std::function<void()> job);

  // Waits for a seat, in order of arrival.
  void take_seat();
  // Takes a seat for a helper, if one is free.
  bool try_take_seat();
  void leave_seat();
  bool has_waiters() const { return waiting_.load(std::memory_order_relaxed) > 0; }

  // Runs `helper`, which must not throw, on the seat that try_take_seat() gave.
  void start_helper(std::function<void()> helper);

 private:
  struct Waiter {
    std::condition_variable wake;
    bool seated = false;
  };

  explicit Pool(std::size_t size) : size_(size), free_seats_(size) {}
  void drive();

  const std::size_t size_;

  std::mutex seats_mutex_;
  std::atomic<std::size_t> free_seats_;
  std::atomic<std::size_t> waiting_ = 0;
  std::deque<Waiter*> waiters_;

  std::mutex jobs_mutex_;
  std::condition_variable job_added_;
  std::deque<std::function<void()>> jobs_;
  std::size_t drivers_ = 0;
  std::size_t idle_drivers_ = 0;

  std::once_flag helpers_started_;
  Eigen::ThreadPoolInterface* helpers_ = nullptr;
};

}  // namespace orthant
