// Reads arguments from JavaScript, trusting none of them, and makes the values that go back.
#pragma once

#include <napi.h>

#include <cstdint>
#include <functional>
#include <initializer_list>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>

#include "common/philox.h"
#include "common/views.h"
#include "cpu/runtime/buffer.h"

namespace orthant::binding {

template <class T>
constexpr napi_typedarray_type array_type() {
  using Element = std::remove_const_t<T>;
  if constexpr (std::is_same_v<Element, double>) return napi_float64_array;
  if constexpr (std::is_same_v<Element, float>) return napi_float32_array;
  if constexpr (std::is_same_v<Element, std::uint32_t>) return napi_uint32_array;
  if constexpr (std::is_same_v<Element, std::int32_t>) return napi_int32_array;
  if constexpr (std::is_same_v<Element, std::uint16_t>) return napi_uint16_array;
  if constexpr (std::is_same_v<Element, std::uint8_t>) return napi_uint8_array;
}

constexpr std::size_t kAnyLength = SIZE_MAX;

class Call;

// One argument, or a property of one. Each reader throws an Error that names it if it does not fit.
class Argument {
 public:
  Argument(Call& call, napi_value value, std::string name)
      : call_(call), value_(value), name_(std::move(name)) {}

  Argument operator[](const char* key) const;
  // For a JavaScript array: its length and its items.
  std::size_t length() const;
  Argument item(std::size_t index) const;

  bool is_absent() const;
  bool flag() const;
  double number() const;
  // A whole number in [least, most].
  std::size_t count(std::size_t least = 0, std::size_t most = UINT32_MAX) const;
  // The position of a string among `names`.
  std::size_t choice(std::initializer_list<std::string_view> names) const;
  // { seed, purpose, index }
  Stream stream() const;

  template <class T>
  bool holds() const {
    return is_array_of(array_type<T>());
  }

  // A copy of a typed array, which is what a job must use: JavaScript goes on while it runs.
  template <class T>
  Buffer<T> copy(std::size_t length = kAnyLength) const {
    return Buffer<T>::copy_of(elements<const T>(length));
  }

  // A copy of { data, rows, columns }.
  template <class T>
  Matrix<T> copy_matrix() const {
    const std::size_t rows = (*this)["rows"].count(), columns = (*this)["columns"].count();
    return {(*this)["data"].copy<T>(checked_product(rows, columns)), rows, columns};
  }

  // The array's own memory, for a synchronous call. A getter could detach it, so the call can read
  // no property afterwards: take every Argument first, then borrow.
  template <class T>
  std::span<T> borrow(std::size_t length = kAnyLength) const {
    note_borrow();
    return elements<T>(length);
  }

 private:
  template <class T>
  std::span<T> elements(std::size_t length) const {
    void* data = locate(array_type<T>(), length);
    return {static_cast<T*>(data), length};
  }

  bool is_array_of(napi_typedarray_type type) const;
  void* locate(napi_typedarray_type type, std::size_t& length) const;
  void note_borrow() const;
  Napi::Object object() const;
  [[noreturn]] void reject(const std::string& wanted) const;

  Call& call_;
  napi_value value_;
  std::string name_;
};

class Call {
 public:
  explicit Call(const Napi::CallbackInfo& info) : info_(info) {}

  Napi::Env env() const { return info_.Env(); }
  Argument argument(std::size_t position, const char* name) { return {*this, info_[position], name}; }
  // A property of the first argument, which for a job is its whole request.
  Argument operator[](const char* key) { return argument(0, "request")[key]; }

 private:
  friend class Argument;
  const Napi::CallbackInfo& info_;
  bool has_borrowed_ = false;
};

template <class T>
struct NewArray {
  Napi::Value value;
  std::span<T> elements;
};

NewArray<std::byte> new_array(Napi::Env env, napi_typedarray_type type, std::size_t length);

// A typed array of zeros. Throws ERR_MEMORY if it cannot be had.
template <class T>
NewArray<T> new_array(Napi::Env env, std::size_t length) {
  const NewArray<std::byte> array = new_array(env, array_type<T>(), length);
  return {array.value, {reinterpret_cast<T*>(array.elements.data()), length}};
}

// The JavaScript error for a C++ exception, with a `code`.
Napi::Error to_error(Napi::Env env, const std::exception_ptr& exception);

// Adds a function to the addon: `const Export entry("name", function);` at namespace scope.
class Export {
 public:
  using Function = Napi::Value (*)(Call&);
  Export(const char* name, Function function) noexcept;

  static void add_all(Napi::Env env, Napi::Object exports);

 private:
  const char* name_;
  Function function_;
  const Export* previous_;
};

}  // namespace orthant::binding
