// A parallel loop for work that passes over the same arrays again and again.
#pragma once

#include <array>
#include <atomic>

#include "cpu/runtime/context.h"

namespace orthant {

// As Context::parallel_ranges, but each worker starts on its own stretch of the items, the same one in every
// loop, and only then helps the others. So most of what it reads is still in its own cache, which matters
// where cores share none.
template <class Body>
void parallel_stretches(Context& context, std::size_t count, std::size_t grain, const Body& body) {
  constexpr std::size_t kMostStretches = 32;
  const std::size_t tasks = groups_of(grain, count);
  const std::size_t stretches = std::min({context.workers(), tasks, kMostStretches});
  if (stretches <= 1) return context.parallel_ranges(count, grain, body);
  struct alignas(64) Counter {
    std::atomic<std::size_t> taken = 0;
  };
  std::array<Counter, kMostStretches> counters;
  // There are as many calls as tasks, so each finds one.
  context.parallel_for(tasks, [&](std::size_t, std::size_t worker) {
    for (std::size_t stretch = worker % stretches;; stretch = (stretch + 1) % stretches) {
      const std::size_t task = stretch * tasks / stretches + counters[stretch].taken++;
      if (task < (stretch + 1) * tasks / stretches) {
        return body(task * grain, std::min(count, (task + 1) * grain), worker);
      }
    }
  });
}

}  // namespace orthant
