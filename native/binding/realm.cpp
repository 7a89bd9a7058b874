#include "binding/realm.h"

#include <condition_variable>
#include <mutex>
#include <vector>

#include "binding/job.h"
#include "cpu/runtime/pool.h"

namespace orthant::binding {
namespace {

constexpr std::pair<napi_typedarray_type, const char*> kArrays[] = {
    {napi_float64_array, "Float64Array"}, {napi_float32_array, "Float32Array"},
    {napi_uint32_array, "Uint32Array"},   {napi_int32_array, "Int32Array"},
    {napi_uint16_array, "Uint16Array"},   {napi_uint8_array, "Uint8Array"}};

}  // namespace

// The only part of a realm that the pool's threads touch. It outlives the realm.
class Mailbox {
 public:
  explicit Mailbox(napi_threadsafe_function wake) : wake_(wake) {}

  // False if the realm has closed, and the job must not run.
  bool begin() {
    const std::lock_guard lock(mutex_);
    if (wake_ != nullptr) ++running_;
    return wake_ != nullptr;
  }

  void end(std::size_t id) {
    const std::lock_guard lock(mutex_);
    ended_.push_back(id);
    if (wake_ != nullptr) napi_call_threadsafe_function(wake_, nullptr, napi_tsfn_nonblocking);
    if (--running_ == 0) idle_.notify_all();
  }

  std::vector<std::size_t> take_ended() {
    const std::lock_guard lock(mutex_);
    return std::exchange(ended_, {});
  }

  // Running jobs write into the realm's arrays, so they must stop before those are freed.
  void close_and_wait() {
    std::unique_lock lock(mutex_);
    wake_ = nullptr;
    idle_.wait(lock, [this] { return running_ == 0; });
  }

 private:
  std::mutex mutex_;
  std::condition_variable idle_;
  napi_threadsafe_function wake_;
  std::size_t running_ = 0;
  std::vector<std::size_t> ended_;
};

const char* array_name(napi_typedarray_type type) {
  for (const auto& [known, name] : kArrays) {
    if (known == type) return name;
  }
  return "typed array";
}

Realm::Realm(Napi::Env env) {
  for (const auto& [type, name] : kArrays) {
    constructors_.emplace(type, Napi::Persistent(env.Global().Get(name).As<Napi::Function>()));
  }
  if (napi_create_threadsafe_function(env, nullptr, nullptr, Napi::String::New(env, "orthant"), 0, 1, nullptr,
                                      nullptr, this, on_job_ended, &wake_) != napi_ok) {
    throw Napi::Error::New(env);
  }
  napi_unref_threadsafe_function(env, wake_);
  mailbox_ = std::make_shared<Mailbox>(wake_);
  // Hooks run in reverse order, so this one comes before Node destroys wake_.
  napi_add_env_cleanup_hook(
      env, [](void* realm) { static_cast<Realm*>(realm)->close(); }, this);
}

void Realm::close() {
  for (auto& [id, job] : pending_) job.state->context.cancel();
  mailbox_->close_and_wait();
  pending_.clear();
}

Napi::Value Realm::start(Napi::Env env, const std::shared_ptr<JobState>& state, Napi::Object result) {
  const std::size_t id = ++last_id_;
  const auto promise = Napi::Promise::Deferred::New(env);
  Napi::Object handle = Napi::Object::New(env);
  handle.Set("id", static_cast<double>(id));
  handle.Set("promise", promise.Promise());
  pending_.emplace(id, Pending{state, promise, Napi::Persistent(result)});
  try {
    Pool::shared().launch([id, state, mailbox = mailbox_] {
      if (!mailbox->begin()) return;
      state->run();
      mailbox->end(id);
    });
  } catch (...) {
    pending_.erase(id);
    throw;
  }
  napi_ref_threadsafe_function(env, wake_);
  return handle;
}

JobState* Realm::find(std::size_t id) const {
  const auto found = pending_.find(id);
  return found == pending_.end() ? nullptr : found->second.state.get();
}

void Realm::on_job_ended(napi_env env, napi_value, void* realm, void*) {
  if (env == nullptr) return;
  auto& self = *static_cast<Realm*>(realm);
  for (const std::size_t id : self.mailbox_->take_ended()) {
    try {
      self.settle(env, id);
    } catch (const Napi::Error&) {
      // The worker is being terminated, and nobody is left to tell.
    }
  }
}

void Realm::settle(Napi::Env env, std::size_t id) {
  const auto entry = pending_.extract(id);
  if (entry.empty()) return;
  if (pending_.empty()) napi_unref_threadsafe_function(env, wake_);
  const Pending& job = entry.mapped();
  try {
    if (job.state->failure) std::rethrow_exception(job.state->failure);
    job.state->record.write_to(job.result.Value());
  } catch (...) {
    job.promise.Reject(to_error(env, std::current_exception()).Value());
    return;
  }
  job.promise.Resolve(job.result.Value());
}

}  // namespace orthant::binding
