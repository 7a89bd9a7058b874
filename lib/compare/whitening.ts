import { selectBackend } from '../backend/select.js';
import { at, tabulate } from '../core/dense.js';
import type { Matrix64 } from '../core/matrix.js';
import type { Run } from '../core/run.js';

/** Keeps nearly collinear columns from magnifying noise. */
const RIDGE = 0.05;

/** f(A), for a symmetric A. */
export async function matrixFunction(
  matrix: Matrix64,
  f: (value: number) => number,
  run: Run,
): Promise<Matrix64> {
  const backend = selectBackend(run.backend);
  const { values, vectors } = await backend.eigenpairs({ matrix, count: matrix.rows }, run.part(0, 0.9));
  const images = values.map((value) => f(value));
  const scaled = tabulate(matrix.rows, matrix.rows, (i, k) => at(vectors, i, k) * images[k]);
  return backend.multiply({ a: scaled, b: vectors, transposeB: true }, run.part(0.9, 1));
}

/** (Z'Z / n + RIDGE I)^(-1/2): it takes the correlation out of scores, and keeps each close to its own column. */
export async function whiteningOf(scores: Matrix64, run: Run): Promise<Matrix64> {
  if (scores.columns === 0) return tabulate(0, 0, () => 0);
  const gram = await selectBackend(run.backend).gram({ a: scores }, run.part(0, 0.5));
  return matrixFunction(gram, (value) => (value / scores.rows + RIDGE) ** -0.5, run.part(0.5, 1));
}
