import type { Matrix64 } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';

/** Row j is the softmax over i of logWeights[i] - |candidates_i - given_j|^2 / 2. */
export interface GaussianKernel {
  readonly candidates: Matrix64;
  readonly given: Matrix64;
  readonly logWeights: Float64Array;
}

export interface Mixture {
  /** The sum of the rows, weighted by the shares. */
  mixed: Float64Array;
  /** For each row, the logarithm of what it was divided by. */
  logSums: Float64Array;
}

export interface BackwardPrimitives {
  backwardMix(request: { kernel: GaussianKernel; shares: Float64Array }, run: Run): Promise<Mixture>;

  /** Draw k is from row `rows[k]`, by its inverse CDF at `uniforms[k]`. */
  backwardDraw(
    request: { kernel: GaussianKernel; rows: Uint32Array; uniforms: Float64Array },
    run: Run,
  ): Promise<{ drawn: Uint32Array }>;
}
