// Leading eigenpairs by randomized subspace iteration (Halko, Martinsson and Tropp 2011).
import { selectBackend } from '../../backend/select.js';
import { at, indices, squaredColumnNorms, sum, takeColumns } from '../../core/dense.js';
import { zeros, type Matrix64 } from '../../core/matrix.js';
import { Philox } from '../../core/philox.js';
import type { Run } from '../../core/run.js';
import { identity } from '../../core/small-matrix.js';

const OVERSAMPLING = 10;
const [LEAST_PRODUCTS, MOST_PRODUCTS] = [3, 8];
/** Of each residual, as a share of its eigenvalue. */
const TOLERANCE = 0.02;

export interface Eigenpairs {
  values: Float64Array;
  /** One in each column. */
  vectors: Matrix64;
}

/** Cholesky QR. A shift lets each pass mend as much of the conditioning as its digits allow. */
async function orthonormalize(block: Matrix64, run: Run): Promise<Matrix64> {
  const backend = selectBackend(run.backend);
  for (let pass = 0; pass < 5; pass++) {
    const matrix = await backend.gram({ a: block }, run);
    const diagonal = new Float64Array(matrix.rows).map((_, i) => at(matrix, i, i));
    const shift = 1e-15 * sum(diagonal) || 1;
    const lower = (await backend.cholesky({ matrix, shift, jitter: shift }, run)) ?? identity(matrix.rows);
    const b = await backend.solveTriangular({ lower, b: identity(matrix.rows), form: 'transposed' }, run);
    block = await backend.multiply({ a: block, b }, run);
    if (sum(diagonal) * sum(squaredColumnNorms(b)) < 1e7) break;
  }
  return block;
}

async function randomBlock(rows: number, columns: number, run: Run): Promise<Matrix64> {
  const [block, random] = [zeros(rows, columns), new Philox(run.stream('projection'))];
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j < columns; j++) block.data[i * columns + j] = random.word() / 2 ** 31 - 1;
    if (i % 64 === 63) await run.breathe();
  }
  return block;
}

/**
 * `apply` multiplies a positive semi-definite matrix by a block. Where the spectrum is flat the vectors
 * are mixtures of neighbors in it, which serve as well.
 */
export async function leadingEigenpairs(
  apply: (block: Matrix64, run: Run) => Promise<Matrix64>,
  size: number,
  count: number,
  run: Run,
): Promise<Eigenpairs> {
  const [backend, quiet] = [selectBackend(run.backend), run.part(0, 0)];
  const width = Math.min(size, count + OVERSAMPLING + (count >> 3));
  let image = await randomBlock(size, width, run);
  for (let product = 1; ; product++) {
    const basis = product === 1 ? image : await orthonormalize(image, quiet);
    image = await apply(basis, run.part((product - 1) / MOST_PRODUCTS, product / MOST_PRODUCTS));
    if (product < LEAST_PRODUCTS) continue;
    const matrix = await backend.multiply({ a: basis, b: image, transposeA: true }, quiet);
    const { values, vectors: rotation } = await backend.eigenpairs({ matrix, count: width }, quiet);
    image = await backend.multiply({ a: image, b: rotation }, quiet);
    // The residual of a Ritz pair is orthogonal to its vector.
    const lengths = squaredColumnNorms(image);
    const isSettled = (value: number, j: number): boolean =>
      lengths[j] - value ** 2 <= (TOLERANCE * value) ** 2 + (1e-12 * values[0]) ** 2;
    if (product < MOST_PRODUCTS && !values.subarray(0, count).every(isSettled)) continue;
    const vectors = await backend.multiply({ a: basis, b: takeColumns(rotation, indices(count)) }, quiet);
    return { values: values.slice(0, count), vectors };
  }
}
