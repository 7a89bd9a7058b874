#include "cuda/session.h"

#include <string>

namespace orthant::cuda {

void check(cudaError_t status, const char* action) {
  if (status == cudaSuccess) return;
  // Clears the error, so that it is not blamed on the next job.
  cudaGetLastError();
  throw Error(status == cudaErrorMemoryAllocation ? "ERR_MEMORY" : "ERR_BACKEND",
              std::string("The GPU could not ") + action + ": " + cudaGetErrorString(status) +
                  ". Use the backend \"cpu\".");
}

Session::Session(Context& context) : context_(context) {
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "create a stream");
  stream_.reset(stream);
}

std::size_t Session::fitting(std::size_t count, std::size_t bytes, double share) const {
  std::size_t free = 0, total = 0;
  check(cudaMemGetInfo(&free, &total), "report its memory");
  const auto budget = static_cast<std::size_t>(share * static_cast<double>(free));
  return std::max<std::size_t>(1, std::min(count, budget / std::max<std::size_t>(bytes, 1)));
}

void Session::require_room(std::size_t bytes) const {
  if (fitting(bytes, 1) < bytes) decline("The request does not fit in the GPU's memory.");
}

void Session::copy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) {
  if (bytes == 0) return;
  check(cudaMemcpyAsync(to, from, bytes, kind, stream_.get()), "copy memory");
  wait();
}

}  // namespace orthant::cuda
