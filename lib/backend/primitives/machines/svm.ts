import type { Kernel } from '../../../core/kernel.js';
import type { Matrix64 } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';

/** The variables of several problems, one problem after another. */
export interface SvmVariables {
  /** Where each problem's variables end. */
  ends: Uint32Array;
  /** The row of the points that each stands on. */
  rows: Uint32Array;
  targets: Float64Array;
  lower: Float64Array;
  upper: Float64Array;
  shifts: Float64Array;
  start: Float64Array;
}

export interface SvmRequest {
  kernel: Kernel;
  points: Matrix64;
  variables: SvmVariables;
  epsilon: number;
  /** A problem is solved once raising one variable and lowering another gains at a rate below this. */
  tolerance: number;
  /** Steps on a pair, for each problem. */
  maxIterations: number;
  /** For rows of the kernel matrix. It never changes the result. */
  cacheBytes: number;
  shrinking: boolean;
}

export interface SvmSolutions {
  /** a and K a, for each variable. */
  coefficients: Float64Array;
  fitted: Float64Array;
  /** These three have an entry for each problem. */
  biases: Float64Array;
  violations: Float64Array;
  iterations: Float64Array;
}

export interface SvmPrimitives {
  /**
   * For each problem, minimizes a'(K + diag(shifts))a / 2 - targets'a + epsilon |a|_1 between the bounds,
   * keeping the sum of the start. The bias is the multiplier of that constraint.
   */
  solveSvms(request: SvmRequest, run: Run): Promise<SvmSolutions>;
}
