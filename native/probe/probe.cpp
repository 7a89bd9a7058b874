// Lists the CPU levels that this processor can run. It is built for the plainest instruction set,
// because loading an addon of too high a level would end the process.
#include <node_api.h>

#include <cstdint>
#include <vector>

#if defined(_M_X64)
#include <intrin.h>
#elif defined(__x86_64__)
#include <cpuid.h>
#endif

namespace {

#if defined(__x86_64__) || defined(_M_X64)
struct Leaf {
  unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
};

Leaf cpuid(unsigned number) {
  Leaf leaf;
#if defined(_M_X64)
  __cpuidex(reinterpret_cast<int*>(&leaf), static_cast<int>(number), 0);
#else
  __get_cpuid_count(number, 0, &leaf.eax, &leaf.ebx, &leaf.ecx, &leaf.edx);
#endif
  return leaf;
}

// The registers that the operating system saves on a context switch.
unsigned saved_registers() {
#if defined(_M_X64)
  return static_cast<unsigned>(_xgetbv(0));
#else
  unsigned low = 0, high = 0;
  __asm__("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
  return low;
#endif
}

bool has(unsigned word, std::initializer_list<int> bits) {
  for (const int bit : bits) {
    if ((word >> bit & 1U) == 0) return false;
  }
  return true;
}

// Keep these features in step with the flags in CMakeLists.txt.
std::vector<const char*> runnable_levels() {
  const Leaf basic = cpuid(1), extended = cpuid(0x80000001);
  const Leaf structured = cpuid(0).eax >= 7 ? cpuid(7) : Leaf{};
  // SSE3, SSSE3, CX16, SSE4.1, SSE4.2, POPCNT
  const bool baseline = has(basic.ecx, {0, 9, 13, 19, 20, 23});
  // FMA, MOVBE, OSXSAVE, AVX, F16C; BMI1, AVX2, BMI2; LZCNT
  const bool avx2 = baseline && has(basic.ecx, {12, 22, 27, 28, 29}) && has(structured.ebx, {3, 5, 8}) &&
                    has(extended.ecx, {5}) && has(saved_registers(), {1, 2});
  // F, DQ, IFMA, CD, BW, VL; VBMI, VBMI2, GFNI, VNNI, BITALG, VPOPCNTDQ
  const bool avx512 = avx2 && has(structured.ebx, {16, 17, 21, 28, 30, 31}) &&
                      has(structured.ecx, {1, 6, 8, 11, 12, 14}) && has(saved_registers(), {5, 6, 7});
  std::vector<const char*> levels;
  if (avx512) levels.push_back("avx512");
  if (avx2) levels.push_back("avx2");
  if (baseline) levels.push_back("baseline");
  return levels;
}
#elif defined(__aarch64__) || defined(_M_ARM64)
std::vector<const char*> runnable_levels() { return {"neon"}; }
#else
std::vector<const char*> runnable_levels() { return {"baseline"}; }
#endif

}  // namespace

NAPI_MODULE_INIT() {
  napi_value levels = nullptr;
  napi_create_array(env, &levels);
  std::uint32_t index = 0;
  for (const char* level : runnable_levels()) {
    napi_value name = nullptr;
    napi_create_string_utf8(env, level, NAPI_AUTO_LENGTH, &name);
    napi_set_element(env, levels, index++, name);
  }
  napi_set_named_property(env, exports, "levels", levels);
  return exports;
}
