#pragma once

#include <cstddef>
#include <limits>
#include <stdexcept>
#include <string>

namespace orthant {

// Reaches JavaScript as an OrthantError. `code` is a literal from ErrorCode in lib/core/errors.ts.
class Error : public std::runtime_error {
 public:
  Error(const char* code, const std::string& message) : std::runtime_error(message), code_(code) {}
  const char* code() const { return code_; }

 private:
  const char* code_;
};

// A caller's mistake throws. Nothing in the addon asserts, since an abort would end a user's service.
inline void require(bool holds, const char* message) {
  if (!holds) throw Error("ERR_INVALID_ARGUMENT", message);
}

// a * b, for sizes that come from the caller.
inline std::size_t checked_product(std::size_t a, std::size_t b) {
  if (b != 0 && a > std::numeric_limits<std::ptrdiff_t>::max() / b) {
    throw Error("ERR_MEMORY", "The request needs more memory than can be addressed; use less data.");
  }
  return a * b;
}

}  // namespace orthant
