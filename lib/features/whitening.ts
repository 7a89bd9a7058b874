import { selectBackend } from '../backend/select.js';
import { at, tabulate } from '../core/dense.js';
import type { Kernel } from '../core/kernel.js';
import type { Matrix64 } from '../core/matrix.js';
import type { Run } from '../core/run.js';

/** Up to `count` leading eigenvectors, each over the root of its value. Those lost in rounding are left out. */
export async function leadingDirections(matrix: Matrix64, count: number, run: Run): Promise<Matrix64> {
  const { values, vectors } = await selectBackend(run.backend).eigenpairs(
    { matrix, count: Math.min(count, matrix.rows) },
    run,
  );
  const kept = values.filter((value) => value > matrix.rows * Number.EPSILON * values[0]);
  // A kernel that is 0 everywhere gets one feature, which is 0 too.
  return tabulate(matrix.rows, Math.max(1, kept.length), (i, j) =>
    kept.length > 0 ? at(vectors, i, j) / Math.sqrt(kept[j]) : 0,
  );
}

/** B, for which k(x, centers) B are features that reproduce the kernel on the centers. */
export async function whitening(kernel: Kernel, centers: Matrix64, run: Run): Promise<Matrix64> {
  run.requireMemory(64 * centers.rows ** 2, 'The Nystrom map', 'use fewer centers');
  const request = { kernel, a: centers, b: centers, precision: 'float64' } as const;
  return leadingDirections(
    await selectBackend(run.backend).kernelMatrix(request, run.part(0, 0)),
    centers.rows,
    run,
  );
}
