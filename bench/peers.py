#!/usr/bin/python3
"""Times what a user would run instead of orthant, on standard-normal data of a fixed size.

    peers.py JOB...     one JSON line per job: the best of three wall times, on every core
    peers.py            every job

Needs a C compiler and Debian's python3-sklearn and python3-pot. Each peer is written the fast way,
not the textbook way, so that beating it means something.
"""
import ctypes
import functools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

# A pinned BLAS kernel would slow the peer down.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)
if "PEERS_CORETYPE" in os.environ:
    os.environ["OPENBLAS_CORETYPE"] = os.environ["PEERS_CORETYPE"]

import numpy as np
from threadpoolctl import threadpool_info

rng = np.random.default_rng(1)
Call = Callable[[], object]
JOBS: dict[str, tuple[str, Callable[[], Call]]] = {}


def job(name: str, what: str) -> Callable[[Callable[[], Call]], object]:
    """Registers a function that prepares the data and returns the call to time."""
    return lambda prepare: JOBS.setdefault(name, (what, prepare))


def normal(*shape: int) -> np.ndarray:
    return rng.standard_normal(shape)


def regression(n: int, d: int) -> tuple[np.ndarray, np.ndarray]:
    x = normal(n, d)
    return x, np.sin(x[:, 0]) + x[:, 1] * x[:, 2] + 0.1 * normal(n)


LOOPS = """
#include <stdint.h>
#include <stdlib.h>
int ddks_all_pairs(const int16_t* ranks, const int* weight, int d, int total) {
  int best = 0;
  #pragma omp parallel for reduction(max : best)
  for (int origin = 0; origin < total; origin++) {
    uint16_t code[total];
    int mass[1 << d];
    for (int j = 0; j < total; j++) code[j] = 0;
    for (int c = 0; c < 1 << d; c++) mass[c] = 0;
    for (int k = 0; k < d; k++) {
      const int16_t *column = ranks + k * total, split = column[origin];
      const uint16_t bit = 1 << k;
      for (int j = 0; j < total; j++) code[j] |= column[j] >= split ? bit : 0;
    }
    for (int j = 0; j < total; j++) mass[code[j]] += weight[j];
    for (int c = 0; c < 1 << d; c++) best = abs(mass[c]) > best ? abs(mass[c]) : best;
  }
  return best;
}
void systematic(const double* weight, int n, int* ancestor) {
  double reached = weight[0] * n;
  for (int i = 0, j = 0; i < n; i++) {
    while (i + 0.5 > reached && j < n - 1) reached += weight[++j] * n;
    ancestor[i] = j;
  }
}
"""


@functools.cache
def loops() -> ctypes.CDLL:
    """The two loops that numpy cannot express, compiled for this processor."""
    with tempfile.TemporaryDirectory() as folder:
        flags = ["-O3", "-march=native", "-fopenmp", "-shared", "-fPIC", "-xc", "-"]
        subprocess.run(["cc", *flags, "-o", f"{folder}/loops.so"], input=LOOPS, text=True, check=True)
        return ctypes.CDLL(f"{folder}/loops.so")


def ddks_all_pairs(columns: np.ndarray, weight: np.ndarray) -> int:
    ranks = columns.argsort().argsort().astype(np.int16)
    return loops().ddks_all_pairs(ranks.ctypes, weight.ctypes, *ranks.shape)


for dims in (3, 5, 10):
    @job(f"ddks-d{dims}", f"exact ddKS, 10,000 + 10,000 rows, d={dims}: all-pairs loop in C, vectorised and threaded")
    def _(d: int = dims) -> Call:
        columns, weight = normal(d, 20_000), np.repeat(np.int32([1, -1]), 10_000)
        return lambda: ddks_all_pairs(columns, weight)


@job("mmd-test", "Gaussian MMD, 5,000 + 5,000 rows, d=10, 999 permutations: one Gram matrix, one GEMM")
def _() -> Call:
    from sklearn.metrics.pairwise import rbf_kernel
    z, sign = normal(10_000, 10), np.repeat([1.0, -1.0], 5_000)

    def run() -> object:
        signs = np.stack([sign] + [rng.permutation(sign) for _ in range(999)], axis=1)
        return np.einsum("ij,ij->j", rbf_kernel(z, gamma=0.05) @ signs, signs)
    return run


@job("wasserstein", "exact 2-Wasserstein, 2,000 + 2,000 rows, d=5: POT emd2")
def _() -> Call:
    import ot
    a, b = normal(2_000, 5), normal(2_000, 5) + 0.3
    return lambda: ot.emd2([], [], ot.dist(a, b), numItermax=10**8)


@job("sinkhorn", "Sinkhorn divergence, 2,000 + 2,000 rows, d=5, squared cost, epsilon=1, tol 1e-9: POT")
def _() -> Call:
    import ot
    a, b = normal(2_000, 5), normal(2_000, 5) + 0.3
    return lambda: ot.bregman.empirical_sinkhorn_divergence(a, b, 1.0)


@job("kernel-matrix", "Gaussian kernel matrix, 10,000 x 10,000, d=16, float64: scikit-learn rbf_kernel")
def _() -> Call:
    from sklearn.metrics.pairwise import rbf_kernel
    a, b = normal(10_000, 16), normal(10_000, 16)
    return lambda: rbf_kernel(a, b, gamma=1 / 32)


@job("kernel-apply", "Gaussian K times a vector, 50,000 x 10,000, d=16, float64: scikit-learn in row blocks")
def _() -> Call:
    from sklearn.metrics.pairwise import rbf_kernel
    a, b, v = normal(50_000, 16), normal(10_000, 16), normal(10_000)
    return lambda: [rbf_kernel(block, b, gamma=1 / 32) @ v for block in np.split(a, 250)]


@job("ridge-exact", "kernel ridge fit, 10,000 rows, d=16, bandwidth 4, n*lambda=0.1: scikit-learn KernelRidge")
def _() -> Call:
    from sklearn.kernel_ridge import KernelRidge
    x, y = regression(10_000, 16)
    return lambda: KernelRidge(alpha=0.1, kernel="rbf", gamma=1 / 32).fit(x, y)


@job("ridge-nystrom", "the same with 100,000 rows and 2,000 centres: scikit-learn Nystroem + Ridge")
def _() -> Call:
    from sklearn.kernel_approximation import Nystroem
    from sklearn.linear_model import Ridge
    x, y = regression(100_000, 16)
    features = Nystroem(gamma=1 / 32, n_components=2_000, random_state=0)
    return lambda: Ridge(alpha=0.1, copy_X=False).fit(features.fit_transform(x), y)


@job("fourier-features", "50,000 rows, d=64, 2,000 random Fourier features, float64: scikit-learn RBFSampler")
def _() -> Call:
    from sklearn.kernel_approximation import RBFSampler
    x = normal(50_000, 64)
    sampler = RBFSampler(gamma=1 / 128, n_components=2_000, random_state=0).fit(x)
    return lambda: sampler.transform(x)


@job("svm", "C-SVM fit, 10,000 rows, d=16, bandwidth 4, C=10, label = target > 0: scikit-learn SVC")
def _() -> Call:
    from sklearn.svm import SVC
    x, y = regression(10_000, 16)
    return lambda: SVC(C=10, gamma=1 / 32, cache_size=1_000).fit(x, y > 0)


@job("kernel-pca", "kernel PCA, 5,000 rows, d=16, bandwidth 4, 10 components: scikit-learn with ARPACK")
def _() -> Call:
    from sklearn.decomposition import KernelPCA
    x = normal(5_000, 16)
    return lambda: KernelPCA(10, kernel="rbf", gamma=1 / 32, eigen_solver="arpack").fit(x)


@job("rls-features", "10,000 RLS updates on 500 Fourier features, d=8: numpy with BLAS symv and syr")
def _() -> Call:
    from scipy.linalg.blas import dsymv, dsyr
    x, y = regression(10_000, 8)
    frequency, phase = normal(500, 8) / 3, rng.uniform(0, 2 * np.pi, 500)

    def run() -> object:
        w, p = np.zeros(500), np.asfortranarray(np.eye(500) * 100)
        for row, target in zip(x, y):
            z = np.cos(frequency @ row + phase) * 0.0632
            g = dsymv(1.0, p, z)
            s = 1 + z @ g
            w += g * ((target - w @ z) / s)
            dsyr(-1 / s, g, a=p, overwrite_a=True)
    return run


def systematic(weight: np.ndarray) -> np.ndarray:
    ancestor = np.empty(len(weight), np.int32)
    loops().systematic(weight.ctypes, len(weight), ancestor.ctypes)
    return ancestor


def normalised(log_weight: np.ndarray) -> np.ndarray:
    weight = np.exp(log_weight - log_weight.max())
    return weight / weight.sum()


@job("resample", "systematic resampling of 10,000,000 log-weights: numpy + C")
def _() -> Call:
    log_weight = normal(10_000_000)
    return lambda: systematic(normalised(log_weight))


@job("particle-filter", "bootstrap filter, stochastic volatility, 100,000 particles, 200 steps: numpy + C")
def _() -> Call:
    observations = normal(200)

    def run() -> object:
        x = normal(100_000)
        for y in observations:
            weight = normalised(-0.5 * (x + y * y * np.exp(-x)))
            x = 0.9 * x[systematic(weight)] + 0.3 * normal(len(x))
    return run


def seconds(call: Call) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def restart_on_a_faster_blas() -> None:
    """An OpenBLAS older than the processor falls back to its SSE3 kernel, which would flatter us."""
    with open("/proc/cpuinfo") as cpuinfo:
        flags = cpuinfo.read().split()
    if "avx2" in flags and "PEERS_CORETYPE" not in os.environ:
        os.environ["PEERS_CORETYPE"] = "SkylakeX" if "avx512vl" in flags else "Haswell"
        os.execv(sys.executable, [sys.executable, *sys.argv])


def main() -> None:
    unknown = [name for name in sys.argv[1:] if name not in JOBS]
    if unknown:
        sys.exit(f"unknown job {unknown[0]}; the jobs are {', '.join(JOBS)}")
    blas = [pool.get("architecture") for pool in threadpool_info() if pool["user_api"] == "blas"]
    if "Prescott" in blas:
        restart_on_a_faster_blas()
    for name in sys.argv[1:] or JOBS:
        what, prepare = JOBS[name]
        call = prepare()
        best = min(seconds(call) for _ in range(3))
        print(json.dumps({"job": name, "seconds": round(best, 4), "what": what, "blas": blas}), flush=True)


if __name__ == "__main__":
    main()
