#include "cpu/runtime/pool.h"

#include <algorithm>
#include <chrono>
#include <system_error>
#include <thread>
#include <unsupported/Eigen/CXX11/ThreadPool>

namespace orthant {
namespace {

// Jobs that may wait for a seat with a thread of their own; any more wait without one.
constexpr std::size_t kSpareDrivers = 64;
constexpr auto kDriverIdleLife = std::chrono::seconds(2);

}  // namespace

Pool& Pool::shared(std::size_t size) {
  static Pool* const pool = new Pool(std::clamp<std::size_t>(size, 1, kMaxSize));
  return *pool;
}

void Pool::launch(std::function<void()> job) {
  const std::lock_guard lock(jobs_mutex_);
  if (idle_drivers_ <= jobs_.size() && drivers_ < size_ + kSpareDrivers) {
    try {
      std::thread([this] { drive(); }).detach();
      ++drivers_;
    } catch (const std::system_error&) {
      // At the system's limit on threads, the job can still wait for a driver that exists.
      if (drivers_ == 0) throw;
    }
  }
  jobs_.push_back(std::move(job));
  job_added_.notify_one();
}

void Pool::drive() {
  std::unique_lock lock(jobs_mutex_);
  for (;;) {
    ++idle_drivers_;
    const bool has_job = job_added_.wait_for(lock, kDriverIdleLife, [this] { return !jobs_.empty(); });
    --idle_drivers_;
    if (!has_job) break;
    std::function<void()> job = std::move(jobs_.front());
    jobs_.pop_front();
    lock.unlock();
    job();
    job = nullptr;
    lock.lock();
  }
  --drivers_;
}

void Pool::take_seat() {
  std::unique_lock lock(seats_mutex_);
  if (free_seats_ > 0) {
    --free_seats_;
    return;
  }
  Waiter waiter;
  waiters_.push_back(&waiter);
  ++waiting_;
  waiter.wake.wait(lock, [&] { return waiter.seated; });
}

bool Pool::try_take_seat() {
  if (free_seats_.load(std::memory_order_relaxed) == 0) return false;
  const std::lock_guard lock(seats_mutex_);
  if (free_seats_ == 0) return false;
  --free_seats_;
  return true;
}

void Pool::leave_seat() {
  const std::lock_guard lock(seats_mutex_);
  if (waiters_.empty()) {
    ++free_seats_;
    return;
  }
  waiters_.front()->seated = true;
  waiters_.front()->wake.notify_one();
  waiters_.pop_front();
  --waiting_;
}

void Pool::start_helper(std::function<void()> helper) {
  std::call_once(helpers_started_, [this] { helpers_ = new Eigen::ThreadPool(static_cast<int>(size_)); });
  helpers_->Schedule(std::move(helper));
}

}  // namespace orthant
