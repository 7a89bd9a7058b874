import { addScaled, at, dot, indices } from '../../../core/dense.js';
import { OrthantError } from '../../../core/errors.js';
import { rowOf } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';
import { identity } from '../../../core/small-matrix.js';
import type { EliminationRequest } from '../../primitives/machines/lasso.js';
import { algebra } from '../kernels/algebra.js';
import { products } from '../kernels/products.js';

export async function eliminationOrder(
  { kernel, points, targets, shift }: EliminationRequest,
  run: Run,
): Promise<{ order: Uint32Array }> {
  const matrix = await products.kernelMatrix(
    { kernel, a: points, b: points, precision: 'float64' },
    run.part(0, 0),
  );
  const lower = await algebra.cholesky({ matrix, shift, jitter: shift }, run.part(0, 0.2));
  if (!lower)
    throw new OrthantError('ERR_NUMERICAL', 'The kernel matrix is singular; use the solver "homotopy".');
  const inverse = await algebra.solveTriangular(
    { lower, b: identity(points.rows), form: 'both' },
    run.part(0.2, 0.5),
  );
  const [left, order] = [Array.from(indices(points.rows)), new Uint32Array(points.rows)];
  const weights = targets.map((_, i) => dot(rowOf(inverse, i), targets));
  for (let step = 0; step < order.length; step++) {
    const costs = left.map((i) => (at(inverse, i, i) > 0 ? weights[i] ** 2 / at(inverse, i, i) : Infinity));
    const [j] = left.splice(costs.indexOf(Math.min(...costs)), 1);
    for (const i of left) {
      const share = at(inverse, i, j) / at(inverse, j, j);
      weights[i] -= share * weights[j];
      addScaled(rowOf(inverse, i), -share, rowOf(inverse, j));
    }
    order[step] = j;
    await run.breathe(0.5 + (step + 1) / order.length / 2);
  }
  return { order };
}
