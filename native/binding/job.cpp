#include "binding/job.h"

#include "binding/realm.h"

namespace orthant::binding {

void Record::set_number(const char* name, double value) {
  fields_.emplace_back(name, [value](Napi::Env env) { return Napi::Number::New(env, value); });
}

void Record::set_flag(const char* name, bool value) {
  fields_.emplace_back(name, [value](Napi::Env env) { return Napi::Boolean::New(env, value); });
}

void Record::write_to(Napi::Object result) const {
  for (const auto& [name, make] : fields_) Job::define(result, name, make(result.Env()));
}

void JobState::run() noexcept {
  try {
    const Context::Seat seat;
    context.check();
    work(context, record);
  } catch (...) {
    failure = std::current_exception();
  }
  // The inputs are freed here, off the JavaScript thread.
  work = nullptr;
}

Job::Job(Call& call)
    : state_(std::make_shared<JobState>(call["threads"].count(1))), result_(Napi::Object::New(call.env())) {}

void Job::define(Napi::Object object, const char* name, Napi::Value value) {
  object.DefineProperty(Napi::PropertyDescriptor::Value(name, value, napi_default_jsproperty));
}

Napi::Value Job::launch() { return Realm::of(result_.Env()).start(result_.Env(), state_, result_); }

}  // namespace orthant::binding
