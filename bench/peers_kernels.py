#!/usr/bin/python3
"""The machine's peak of fused multiply-adds, as a yardstick for the fused kernel product."""
import ctypes
import subprocess
import tempfile

from peers import Call, job, main

# Twelve independent sums in registers keep every arithmetic unit busy.
PEAK = """
#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif
typedef double lanes __attribute__((vector_size(8 * LANES)));
#define EACH(step) step(0) step(1) step(2) step(3) step(4) step(5) step(6) step(7) step(8) step(9) step(10) step(11)
#define START(k) lanes sum##k = zero + (double)(k + share);
#define STEP(k) sum##k = sum##k * factor + factor;
#define END(k) for (int lane = 0; lane < LANES; lane++) total += sum##k[lane];
double multiply_add(double count, double given) {
  double total = 0;
  #pragma omp parallel for schedule(dynamic) reduction(+ : total)
  for (int share = 0; share < 256; share++) {
    const lanes zero = {0}, factor = zero + given;
    EACH(START)
    for (long left = count / 256 / 12 / LANES; left > 0; left--) { EACH(STEP) }
    EACH(END)
  }
  return total;
}
"""


@job("fma-peak", "17 multiply-adds for each entry of kernel-apply (16 columns and the vector; no exp), in registers")
def _() -> Call:
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O2", "-march=native", "-ffp-contract=fast", "-fopenmp", "-shared", "-fPIC", "-xc", "-"]
        subprocess.run(["cc", *flags, "-o", f"{folder}/peak.so"], input=PEAK, text=True, check=True)
        peak = ctypes.CDLL(f"{folder}/peak.so")
    return lambda: peak.multiply_add(ctypes.c_double(17 * 50_000 * 10_000), ctypes.c_double(0.5))


if __name__ == "__main__":
    main()
