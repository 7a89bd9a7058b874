// The operators of conjugate gradient as functions, over the primitives of any backend.
import { addScaled, scaleRows } from '../core/dense.js';
import type { LinearMap } from '../core/gradient-loop.js';
import type { Matrix64 } from '../core/matrix.js';
import type { Run } from '../core/run.js';
import type { AlgebraPrimitives } from './primitives/kernels/algebra.js';
import type { ProductPrimitives } from './primitives/kernels/products.js';
import type { GradientRequest } from './primitives/kernels/solvers.js';

export function operatorMap(
  backend: AlgebraPrimitives & ProductPrimitives,
  operator: GradientRequest['operator'],
  run: Run,
): LinearMap {
  if ('matrix' in operator) return (b) => backend.multiply({ a: operator.matrix, b }, run);
  const { kernel, points: a, scales } = operator;
  return async (v) =>
    scaleRows(
      await backend.kernelApply({ kernel, a, v: scaleRows(v, scales), precision: 'float64' }, run),
      scales,
    );
}

export function shifted(map: LinearMap, shift: number): LinearMap {
  return async (vectors) => {
    const image = await map(vectors);
    addScaled(image.data, shift, vectors.data);
    return image;
  };
}

/** The Cholesky factor of a matrix that is positive semi-definite but for rounding. */
export async function steadyCholesky(
  backend: AlgebraPrimitives,
  matrix: Matrix64,
  shift: number,
  run: Run,
): Promise<Matrix64> {
  let trace = 0;
  for (let i = 0; i < matrix.rows; i++) trace += matrix.data[i * (matrix.rows + 1)];
  const jitter = Math.max(10 * Number.EPSILON * trace, 1e-300);
  // With a jitter, a failure throws.
  return (await backend.cholesky({ matrix, shift, jitter }, run)) as Matrix64;
}

/** (F F' + shift I)^-1, by Woodbury's identity. */
export async function lowRankInverse(
  backend: AlgebraPrimitives,
  factor: Matrix64,
  shift: number,
  run: Run,
): Promise<LinearMap> {
  const lower = await steadyCholesky(backend, await backend.gram({ a: factor }, run), shift, run);
  return async (v) => {
    const b = await backend.multiply({ a: factor, b: v, transposeA: true }, run);
    const weights = await backend.solveTriangular({ lower, b, form: 'both' }, run);
    const explained = await backend.multiply({ a: factor, b: weights }, run);
    return { ...v, data: v.data.map((value, i) => (value - explained.data[i]) / shift) };
  };
}
