// What every kind of filter does. An engine is a short-lived view of a filter's memory, and owns nothing.
#pragma once

#include <functional>

#include "cpu/filters/memory.h"
#include "cpu/runtime/context.h"

namespace orthant::filters {

// In the order of OPERATIONS in fields.ts, which says what each does. The first five only read the state.
enum class Operation : std::uint8_t {
  kPredict,
  kVariance,
  kBasis,
  kShares,
  kLeaveOneOut,
  kUpdate,
  kAdvance,
  kVet,
  kAdd,
  kStore,
  kRemove,
  kForget,
  kRefit,
  kSolve
};

class Engine {
 public:
  Engine() = default;
  virtual ~Engine() = default;
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;

  // Writes one value for each output. It changes only scratch, and leaves there what `learn` needs.
  virtual void predict(const double* x, double* out) = 0;
  // Follows predict(x). It throws, if at all, before it changes the state.
  virtual void learn(const double* x, const double* y, const double* errors) = 0;
  // Whether the next sample needs a larger capacity.
  virtual bool is_full() const { return false; }
  // Trades the last bits of `predict` for speed, where the state will not change.
  virtual void freeze() {}
  // Any other operation.
  virtual void perform(Operation, const double*, const double*, std::span<double>) { refuse(); }

  // The job that the engine runs in, if any. A step that can be long checks it.
  Context* context = nullptr;

 protected:
  [[noreturn]] static void refuse() {
    throw Error("ERR_INVALID_ARGUMENT", "This filter has no such operation.");
  }
  static double* room_for(std::span<double> out, std::size_t count) {
    require(count <= out.size(), "The filter has no room for this result.");
    return out.data();
  }
  void check() const {
    if (context != nullptr) context->check();
  }
};

// Each of these builds its engine on the stack and lends it to `use`.
using Use = std::function<void(Engine&)>;
void with_kernel_lms(Memory& memory, const Use& use);
void with_kernel_rls(Memory& memory, const Use& use);
void with_linear_lms(Memory& memory, const Use& use);
void with_linear_rls(Memory& memory, const Use& use);
void with_finite_rank(Memory& memory, const Use& use);
void with_kernel_ridge(Memory& memory, const Use& use);
void with_feature_ridge(Memory& memory, const Use& use);
void with_projection(Memory& memory, const Use& use);

}  // namespace orthant::filters
