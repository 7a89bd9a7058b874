import type { Kernel } from '../../../core/kernel.js';
import type { Matrix64 } from '../../../core/matrix.js';
import type { Stream } from '../../../core/philox.js';
import type { Run } from '../../../core/run.js';

export interface PivotRequest {
  kernel: Kernel;
  points: Matrix64;
  /** The diagonal of S. By default 1. */
  scales?: Float64Array;
  rank: number;
  /** In proportion to the residual diagonal, uniformly, or its largest entry. */
  pivoting: 'random' | 'uniform' | 'largest';
  /** How many pivots are drawn before the residual is updated. */
  block: number;
  /** It stops once the trace of the residual is no more than this. */
  floor: number;
  stream: Stream;
}

export interface CenterPrimitives {
  /**
   * F with F F' near S K S, and the row that each column was pivoted on. A residual below 1e-10 of the
   * largest diagonal entry counts as 0, so there may be fewer than `rank` columns.
   */
  pivotedCholesky(request: PivotRequest, run: Run): Promise<{ factor: Matrix64; pivots: Uint32Array }>;

  /** Kernel k-means++, keeping the best of `trials` draws at each step. It stops if distinct rows run out. */
  seedCenters(
    request: { kernel: Kernel; points: Matrix64; count: number; trials: number; stream: Stream },
    run: Run,
  ): Promise<{ rows: Uint32Array }>;

  /** For each row x, the first center c with the least k(x, x) + k(c, c) - 2 k(x, c), and that value. */
  nearestCenters(
    request: { kernel: Kernel; points: Matrix64; centers: Matrix64 },
    run: Run,
  ): Promise<{ nearest: Uint32Array; distances: Float64Array }>;
}
