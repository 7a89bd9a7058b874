// The addon's entry point, and the exports that control the pool and its jobs.
#include "binding/job.h"
#include "binding/realm.h"
#include "cpu/runtime/pool.h"

namespace orthant::binding {
namespace {

// configure(threads): sizes the pool if this is the first call in the process, and describes the addon.
Napi::Value configure(Call& call) {
  const Pool& pool = Pool::shared(call.argument(0, "threads").count(1));
  Napi::Object description = Napi::Object::New(call.env());
  description.Set("threads", static_cast<double>(pool.size()));
  return description;
}

JobState* find_job(Call& call) {
  return Realm::of(call.env()).find(call.argument(0, "id").count(0, SIZE_MAX));
}

Napi::Value cancel(Call& call) {
  if (JobState* job = find_job(call)) job->context.cancel();
  return call.env().Undefined();
}

Napi::Value progress(Call& call) {
  const JobState* job = find_job(call);
  return Napi::Number::New(call.env(), job != nullptr ? job->context.progress() : 1);
}

const Export entries[] = {{"configure", configure}, {"cancel", cancel}, {"progress", progress}};

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  env.SetInstanceData(new Realm(env));
  Export::add_all(env, exports);
  return exports;
}

}  // namespace
}  // namespace orthant::binding

using orthant::binding::initialize;
NODE_API_MODULE(orthant, initialize)
