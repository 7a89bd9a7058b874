import type { Matrix64 } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';

export interface AlgebraPrimitives {
  /** a b, with either factor transposed first. */
  multiply(
    request: { a: Matrix64; b: Matrix64; transposeA?: boolean; transposeB?: boolean },
    run: Run,
  ): Promise<Matrix64>;

  /** a'a */
  gram(request: { a: Matrix64 }, run: Run): Promise<Matrix64>;

  /**
   * The lower L with L L' = matrix + shift I, or nothing if that is not positive definite. With a `jitter`
   * above 0 it then adds that much to the shift, then ten times as much, and throws if 16 tries fail.
   */
  cholesky(
    request: { matrix: Matrix64; shift?: number; jitter?: number },
    run: Run,
  ): Promise<Matrix64 | undefined>;

  /** L^-1 b, L'^-1 b or (L L')^-1 b. */
  solveTriangular(
    request: { lower: Matrix64; b: Matrix64; form: 'lower' | 'transposed' | 'both' },
    run: Run,
  ): Promise<Matrix64>;

  /** All the eigenvalues of a symmetric matrix, from the largest down. */
  eigenvalues(request: { matrix: Matrix64 }, run: Run): Promise<{ values: Float64Array }>;

  /** The `count` largest. Each column of `vectors` is a unit eigenvector whose largest entry is positive. */
  eigenpairs(
    request: { matrix: Matrix64; count: number },
    run: Run,
  ): Promise<{ values: Float64Array; vectors: Matrix64 }>;
}
