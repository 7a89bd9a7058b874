// The exports through which a test steers the emulated device.
#include "binding/call.h"
#include "state.h"

namespace orthant::binding {
namespace {

// emulate({ memory, backward, failingCall, removedBarrier }): absent settings go back to their defaults.
Napi::Value emulate(Call& call) {
  emulation::Settings settings;
  if (!call["memory"].is_absent()) settings.memory = call["memory"].count();
  if (!call["backward"].is_absent()) settings.backward = call["backward"].flag();
  if (!call["failingCall"].is_absent()) settings.failing_call = call["failingCall"].count();
  emulation::State& state = emulation::state();
  const std::lock_guard lock(state.mutex);
  if (!call["removedBarrier"].is_absent()) {
    const std::size_t index = call["removedBarrier"].count(0, state.barriers.size() - 1);
    settings.removed_barrier = *std::next(state.barriers.begin(), static_cast<std::ptrdiff_t>(index));
  }
  state.settings = settings;
  state.calls = state.launches = 0;
  return call.env().Undefined();
}

Napi::Value emulated_state(Call& call) {
  emulation::State& state = emulation::state();
  const std::lock_guard lock(state.mutex);
  Napi::Array barriers = Napi::Array::New(call.env());
  for (const std::string& name : state.barriers) barriers.Set(barriers.Length(), name);
  Napi::Object result = Napi::Object::New(call.env());
  result.Set("held", static_cast<double>(state.allocations.size() + state.streams));
  result.Set("calls", static_cast<double>(state.calls));
  result.Set("launches", static_cast<double>(state.launches));
  result.Set("barriers", barriers);
  return result;
}

const Export entries[] = {{"emulate", emulate}, {"emulatedState", emulated_state}};

}  // namespace
}  // namespace orthant::binding
