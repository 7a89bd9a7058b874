#include "binding/call.h"

#include <cmath>

#include "binding/realm.h"

namespace orthant::binding {
namespace {

constexpr std::size_t kLargestExactInteger = (std::size_t{1} << 53) - 1;
const Export* last_export = nullptr;

}  // namespace

void Argument::reject(const std::string& wanted) const {
  throw Error("ERR_INVALID_ARGUMENT", name_ + " must be " + wanted + ".");
}

Napi::Object Argument::object() const {
  if (call_.has_borrowed_) throw Error("ERR_INTERNAL", name_ + " was read after an array was borrowed.");
  const Napi::Value value(call_.env(), value_);
  if (!value.IsObject()) reject("an object");
  return value.As<Napi::Object>();
}

Argument Argument::operator[](const char* key) const { return {call_, object().Get(key), key}; }

std::size_t Argument::length() const {
  if (!object().IsArray()) reject("an array");
  return object().As<Napi::Array>().Length();
}

Argument Argument::item(std::size_t index) const {
  return {call_, object().Get(static_cast<std::uint32_t>(index)), name_ + "[" + std::to_string(index) + "]"};
}

bool Argument::is_absent() const {
  const Napi::Value value(call_.env(), value_);
  return value.IsUndefined() || value.IsNull();
}

bool Argument::flag() const {
  bool value = false;
  if (napi_get_value_bool(call_.env(), value_, &value) != napi_ok) reject("true or false");
  return value;
}

double Argument::number() const {
  double value = 0;
  if (napi_get_value_double(call_.env(), value_, &value) != napi_ok) reject("a number");
  return value;
}

std::size_t Argument::count(std::size_t least, std::size_t most) const {
  most = std::min(most, kLargestExactInteger);
  const double value = number();
  if (value < static_cast<double>(least) || value > static_cast<double>(most) || value != std::floor(value)) {
    reject("a whole number from " + std::to_string(least) + " to " + std::to_string(most));
  }
  return static_cast<std::size_t>(value);
}

std::size_t Argument::choice(std::initializer_list<std::string_view> names) const {
  const Napi::Value value(call_.env(), value_);
  const std::string text = value.IsString() ? value.As<Napi::String>().Utf8Value() : "";
  const auto* found = std::find(names.begin(), names.end(), text);
  if (found != names.end()) return found - names.begin();
  std::string wanted = "one of";
  for (const std::string_view name : names) wanted.append(" '").append(name).append("'");
  reject(wanted);
}

Stream Argument::stream() const {
  return {(*this)["seed"].count(0, kLargestExactInteger),
          static_cast<std::uint32_t>((*this)["purpose"].count()),
          static_cast<std::uint32_t>((*this)["index"].count())};
}

bool Argument::is_array_of(napi_typedarray_type type) const {
  const Napi::Value value(call_.env(), value_);
  return value.IsTypedArray() && value.As<Napi::TypedArray>().TypedArrayType() == type;
}

void* Argument::locate(napi_typedarray_type type, std::size_t& length) const {
  napi_typedarray_type found_type{};
  std::size_t found_length = 0;
  void* data = nullptr;
  const napi_status status =
      napi_get_typedarray_info(call_.env(), value_, &found_type, &found_length, &data, nullptr, nullptr);
  if (status != napi_ok || found_type != type) reject(std::string("a ") + array_name(type));
  if (length != kAnyLength && length != found_length) {
    reject("of length " + std::to_string(length) + ", not " + std::to_string(found_length));
  }
  length = found_length;
  return data;
}

void Argument::note_borrow() const { call_.has_borrowed_ = true; }

NewArray<std::byte> new_array(Napi::Env env, napi_typedarray_type type, std::size_t length) {
  Napi::TypedArray array;
  try {
    // The constructor throws where napi_create_arraybuffer would abort the process.
    const Napi::Value size = Napi::Number::New(env, static_cast<double>(length));
    array = Realm::of(env).array_constructor(type).New({size}).As<Napi::TypedArray>();
  } catch (const Napi::Error&) {
    throw Error("ERR_MEMORY",
                "No memory for a result of " + std::to_string(length) + " values; use less data.");
  }
  void* data = nullptr;
  napi_typedarray_type made_type{};
  std::size_t made_length = 0;
  if (napi_get_typedarray_info(env, array, &made_type, &made_length, &data, nullptr, nullptr) != napi_ok ||
      made_type != type || made_length != length) {
    throw Error("ERR_INTERNAL", std::string("The global ") + array_name(type) + " has been replaced.");
  }
  prefer_huge_pages(data, array.ByteLength());
  return {array, {static_cast<std::byte*>(data), array.ByteLength()}};
}

Napi::Error to_error(Napi::Env env, const std::exception_ptr& exception) {
  const auto coded = [&](const char* code, const char* message) {
    Napi::Error error = Napi::Error::New(env, message);
    error.Set("code", code);
    return error;
  };
  constexpr const char* kNoMemory = "The native code ran out of memory; use less data or fewer threads.";
  try {
    std::rethrow_exception(exception);
  } catch (const Napi::Error& error) {
    return error;
  } catch (const Error& error) {
    return coded(error.code(), error.what());
  } catch (const std::bad_alloc&) {
    return coded("ERR_MEMORY", kNoMemory);
  } catch (const std::length_error&) {
    return coded("ERR_MEMORY", kNoMemory);
  } catch (const std::exception& error) {
    return coded("ERR_INTERNAL", error.what());
  } catch (...) {
    return coded("ERR_INTERNAL", "The native code failed for an unknown reason.");
  }
}

Export::Export(const char* name, Function function) noexcept
    : name_(name), function_(function), previous_(std::exchange(last_export, this)) {}

void Export::add_all(Napi::Env env, Napi::Object exports) {
  for (const Export* entry = last_export; entry != nullptr; entry = entry->previous_) {
    const auto guarded = [function = entry->function_](const Napi::CallbackInfo& info) {
      try {
        Call call(info);
        return function(call);
      } catch (...) {
        throw to_error(info.Env(), std::current_exception());
      }
    };
    exports.Set(entry->name_, Napi::Function::New(env, guarded, entry->name_));
  }
}

}  // namespace orthant::binding
