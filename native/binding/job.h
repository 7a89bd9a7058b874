// Runs a primitive on the pool. lib/backend/cpu/job.ts is the other half.
#pragma once

#include <memory>
#include <vector>

#include "binding/call.h"
#include "cpu/runtime/context.h"

namespace orthant::binding {

// Results that a job sets as it ends. They become properties of its JavaScript result.
class Record {
 public:
  void set_number(const char* name, double value);
  void set_flag(const char* name, bool value);

  // Copies on the JavaScript thread, so it suits short arrays and those of unforeseen length.
  template <class Container>
  void set_array(const char* name, Container values) {
    fields_.emplace_back(name, [shared = std::make_shared<Container>(std::move(values))](Napi::Env env) {
      const auto array = new_array<std::remove_cvref_t<decltype(*shared->data())>>(env, shared->size());
      std::copy(shared->begin(), shared->end(), array.elements.begin());
      return array.value;
    });
  }

  void write_to(Napi::Object result) const;

 private:
  std::vector<std::pair<const char*, std::function<Napi::Value(Napi::Env)>>> fields_;
};

struct JobState {
  explicit JobState(std::size_t threads) : context(threads) {}
  void run() noexcept;

  Context context;
  Record record;
  std::function<void(Context&, Record&)> work;
  std::exception_ptr failure;
};

class Job {
 public:
  // Takes `threads` from the call's request.
  explicit Job(Call& call);

  // An array of zeros in the result, for the job to fill. JavaScript cannot reach it until the job ends.
  template <class T>
  std::span<T> output(const char* name, std::size_t length) {
    const NewArray<T> array = new_array<T>(result_.Env(), length);
    define(result_, name, array.value);
    return array.elements;
  }

  // Schedules work(context, record), which must own its inputs, and returns { id, promise }.
  template <class Work>
  Napi::Value start(Work work) {
    state_->work = [owned = std::make_shared<Work>(std::move(work))](Context& context, Record& record) {
      (*owned)(context, record);
    };
    return launch();
  }

  // Sets a property without running a setter that the user may have put on Object.prototype.
  static void define(Napi::Object object, const char* name, Napi::Value value);

 private:
  Napi::Value launch();

  std::shared_ptr<JobState> state_;
  Napi::Object result_;
};

}  // namespace orthant::binding
