// What the addon keeps for one JavaScript thread: the main one, or a worker.
#pragma once

#include <napi.h>

#include <cstdint>
#include <memory>
#include <unordered_map>

namespace orthant::binding {

struct JobState;
class Mailbox;

const char* array_name(napi_typedarray_type type);

class Realm {
 public:
  explicit Realm(Napi::Env env);
  static Realm& of(Napi::Env env) { return *env.GetInstanceData<Realm>(); }

  // As it was when the addon loaded, so that making an array runs none of the user's code.
  Napi::Function array_constructor(napi_typedarray_type type) const { return constructors_.at(type).Value(); }

  // Starts a job on the pool and returns { id, promise }. The promise resolves to `result`.
  Napi::Value start(Napi::Env env, const std::shared_ptr<JobState>& state, Napi::Object result);

  // The job with this id, or null if it has ended.
  JobState* find(std::size_t id) const;

 private:
  struct Pending {
    std::shared_ptr<JobState> state;
    Napi::Promise::Deferred promise;
    Napi::ObjectReference result;
  };

  static void on_job_ended(napi_env env, napi_value, void* realm, void*);
  void settle(Napi::Env env, std::size_t id);
  void close();

  std::unordered_map<napi_typedarray_type, Napi::FunctionReference> constructors_;
  std::unordered_map<std::size_t, Pending> pending_;
  std::size_t last_id_ = 0;
  napi_threadsafe_function wake_ = nullptr;
  std::shared_ptr<Mailbox> mailbox_;
};

}  // namespace orthant::binding
