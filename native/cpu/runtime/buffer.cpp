#include "cpu/runtime/buffer.h"

#include <cstdint>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

// glibc keeps freed blocks of up to 32 MB in each thread's arena, so large ones are mapped directly.
// AddressSanitizer can only guard what comes from the allocator.
#if defined(__linux__) && !defined(__SANITIZE_ADDRESS__)
#define ORTHANT_MAPS_LARGE_BLOCKS
#endif

namespace orthant {
namespace {

constexpr std::align_val_t kAlignment{64};
constexpr std::size_t kHugePage = std::size_t{2} << 20;
constexpr std::size_t kLargeBlock = 2 * kHugePage;

}  // namespace

void prefer_huge_pages([[maybe_unused]] void* start, std::size_t bytes) {
  if (bytes < kLargeBlock) return;
#ifdef MADV_HUGEPAGE
  const std::size_t skipped = -reinterpret_cast<std::uintptr_t>(start) % kHugePage;
  madvise(static_cast<char*>(start) + skipped, (bytes - skipped) / kHugePage * kHugePage, MADV_HUGEPAGE);
#endif
}

void* allocate_block(std::size_t bytes) {
#ifdef ORTHANT_MAPS_LARGE_BLOCKS
  if (bytes >= kLargeBlock) {
    void* block = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (block == MAP_FAILED) throw std::bad_alloc();  // NOLINT(performance-no-int-to-ptr)
    prefer_huge_pages(block, bytes);
    return block;
  }
#endif
  return ::operator new(bytes, kAlignment);
}

void release_block(void* block, [[maybe_unused]] std::size_t bytes) {
#ifdef ORTHANT_MAPS_LARGE_BLOCKS
  if (bytes >= kLargeBlock) {
    munmap(block, bytes);
    return;
  }
#endif
  ::operator delete(block, kAlignment);
}

}  // namespace orthant
