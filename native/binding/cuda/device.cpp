#include "cuda/device.h"

#include "binding/call.h"

namespace orthant::binding {
namespace {

Napi::Value find(Call& call) {
  const cuda::Device device = cuda::find_device();
  Napi::Object result = Napi::Object::New(call.env());
  result.Set("name", device.name);
  result.Set("float32Rate", device.float32_rate);
  result.Set("float64Rate", device.float64_rate);
  return result;
}

const Export entry("findDevice", find);

}  // namespace
}  // namespace orthant::binding
