import type { Kernel } from '../../../core/kernel.js';
import type { Matrix64 } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';
import type { Precision } from './products.js';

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

export interface RidgeRequest extends KernelSystem {
  shift: number;
  b: Matrix64;
}

export interface FalkonRequest extends RidgeRequest, Stopping {
  centers: Matrix64;
  /** Rows that stand for all the points in the preconditioner. Without them it is exact, and the solve direct. */
  sample?: Matrix64;
  wantsFactor: boolean;
}

/** For C = weights[0] Laplace(parts[0]) + weights[1] Matern32(parts[1]) + shift I, at bandwidth 1. */
export interface MetricRequest {
  parts: readonly [Matrix64, Matrix64];
  weights: readonly [number, number];
  shift: number;
  y: Matrix64;
  likelihoodWeight: number;
}

export interface MetricLoss {
  /** NaN if C could not be factored. */
  loss: number;
  byParts: [Matrix64, Matrix64];
  byWeights: Float64Array;
  byShift: number;
}

export interface SolverPrimitives {
  /** Solves (operator + shift I) x = b. Throws ERR_NUMERICAL if that is not positive definite. */
  conjugateGradient(request: GradientRequest, run: Run): Promise<Solution>;

  /**
   * Solves (S K S + shift I) x = b by Cholesky, and gives the last `tail` entries of the inverse's diagonal.
   * A float32 factor leaves those rough, but x is refined in float64. Nothing comes back if the factor fails.
   */
  kernelSolve(
    request: RidgeRequest & { tail: number; precision: Precision },
    run: Run,
  ): Promise<{ x: Matrix64; inverseDiagonal: Float64Array } | undefined>;

  /**
   * Solves (B'B + shift W) x = B'b, with B = S k(points, centers) and W = k(centers, centers). The residual is
   * that of the preconditioned system, and `factor` is the preconditioner's lower Cholesky factor.
   */
  falkon(request: FalkonRequest, run: Run): Promise<Solution & { factor?: Matrix64 }>;

  /** The leave-one-out error of kernel ridge on a batch, steadied by its marginal likelihood, with gradients. */
  metricLoss(request: MetricRequest, run: Run): Promise<MetricLoss>;
}
