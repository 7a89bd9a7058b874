import type { Kernel } from '../../../core/kernel.js';
import type { Matrix64 } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';

/** S K S, where K = k(points, points) and S has the diagonal `scales`, which is 1 by default. */
export interface KernelSystem {
  kernel: Kernel;
  points: Matrix64;
  scales?: Float64Array;
}

export interface Stopping {
  /** A column is solved once |b - A x| <= tolerance |b|. */
  tolerance: number;
  maxIterations: number;
}

export interface Solution {
  x: Matrix64;
  iterations: number;
  /** The largest |b - A x| / |b| of any column, recomputed at the end. */
  residual: number;
}

export interface GradientRequest extends Stopping {
  /** With `stores`, half of the kernel matrix may be kept between iterations. */
  operator: { matrix: Matrix64 } | (KernelSystem & { stores: boolean });
  shift: number;
  b: Matrix64;
  start?: Matrix64;
  /** F, for the preconditioner (F F' + shift I)^-1. The shift is then above 0. */
  lowRank?: Matrix64;
}

export interface SolverPrimitives {
  /** Solves (operator + shift I) x = b. Throws ERR_NUMERICAL if that is not positive definite. */
  conjugateGradient(request: GradientRequest, run: Run): Promise<Solution>;
}
