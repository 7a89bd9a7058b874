import { at, columnOf, dot, indices, tabulate, transpose } from '../../../core/dense.js';
import { OrthantError } from '../../../core/errors.js';
import { rowOf, zeros, type Matrix64 } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';
import type { AlgebraPrimitives } from '../../primitives/kernels/algebra.js';

/** As `tabulate`, for entries that take long enough to let the event loop turn between rows. */
export async function tabulateSlowly(
  rows: number,
  columns: number,
  entry: (i: number, j: number) => number,
  run: Run,
): Promise<Matrix64> {
  const matrix = zeros(rows, columns);
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j < columns; j++) matrix.data[i * columns + j] = entry(i, j);
    await run.breathe();
  }
  return matrix;
}

function rowsOf(matrix: Matrix64): Float64Array[] {
  return Array.from({ length: matrix.rows }, (_, i) => rowOf(matrix, i));
}

async function factor(matrix: Matrix64, shift: number, run: Run): Promise<Matrix64 | undefined> {
  const lower = zeros(matrix.rows, matrix.rows);
  const rows = rowsOf(lower);
  for (const [i, row] of rows.entries()) {
    for (let j = 0; j < i; j++) row[j] = (at(matrix, i, j) - dot(row.subarray(0, j), rows[j])) / rows[j][j];
    const pivot = at(matrix, i, i) + shift - dot(row, row);
    if (!(pivot > 0 && pivot < Infinity)) return undefined;
    row[i] = Math.sqrt(pivot);
    await run.breathe();
  }
  return lower;
}

function rotate(first: Float64Array, second: Float64Array, cosine: number, sine: number): void {
  for (let k = 0; k < first.length; k++) {
    const kept = first[k];
    first[k] = cosine * kept - sine * second[k];
    second[k] = sine * kept + cosine * second[k];
  }
}

/** Jacobi's method: rotations that zero one entry after another. The eigenvectors are rows. */
async function jacobi(matrix: Matrix64, run: Run): Promise<{ value: number; vector: Float64Array }[]> {
  if (!matrix.data.every(Number.isFinite)) {
    const message = 'The eigenvalues of a matrix that is not finite were needed; scale the data.';
    throw new OrthantError('ERR_NUMERICAL', message);
  }
  const a = rowsOf({ ...matrix, data: matrix.data.slice() });
  const vectors = rowsOf(tabulate(a.length, a.length, (i, j) => Number(i === j)));
  const negligible = 1e-17 * matrix.data.reduce((most, entry) => Math.max(most, Math.abs(entry)), 0);
  for (let turned = true; turned;) {
    turned = false;
    for (let p = 0; p < a.length; p++) {
      for (let q = p + 1; q < a.length; q++) {
        if (Math.abs(a[p][q]) <= negligible) continue;
        turned = true;
        const angle = Math.atan((2 * a[p][q]) / (a[q][q] - a[p][p])) / 2;
        const [cosine, sine] = [Math.cos(angle), Math.sin(angle)];
        rotate(a[p], a[q], cosine, sine);
        rotate(vectors[p], vectors[q], cosine, sine);
        for (const row of a)
          [row[p], row[q]] = [cosine * row[p] - sine * row[q], sine * row[p] + cosine * row[q]];
        a[p][q] = a[q][p] = 0;
      }
      await run.breathe();
    }
  }
  return vectors.map((vector, k) => ({ value: a[k][k], vector })).sort((x, y) => y.value - x.value);
}

export const algebra: AlgebraPrimitives = {
  async multiply({ a, b, transposeA, transposeB }, run) {
    const left = rowsOf(transposeA ? transpose(a) : a);
    const right = rowsOf(transposeB ? b : transpose(b));
    return tabulateSlowly(left.length, right.length, (i, j) => dot(left[i], right[j]), run);
  },

  gram: ({ a }, run) => algebra.multiply({ a, b: a, transposeA: true }, run),

  async cholesky({ matrix, shift = 0, jitter = 0 }, run) {
    let lower = await factor(matrix, shift, run);
    for (let tries = 0; !lower && jitter > 0; tries++) {
      const message = 'A matrix is not positive definite, or overflows; scale the data, or raise lambda.';
      if (tries === 16) throw new OrthantError('ERR_NUMERICAL', message);
      lower = await factor(matrix, shift + jitter * 10 ** tries, run);
    }
    return lower;
  },

  async solveTriangular({ lower, b, form }, run) {
    const sides = Array.from({ length: b.columns }, (_, j) => columnOf(b, j));
    for (const x of sides) {
      for (const i of form === 'transposed' ? [] : indices(x.length)) {
        for (let k = 0; k < i; k++) x[i] -= at(lower, i, k) * x[k];
        x[i] /= at(lower, i, i);
      }
      for (const i of form === 'lower' ? [] : indices(x.length).reverse()) {
        for (let k = i + 1; k < x.length; k++) x[i] -= at(lower, k, i) * x[k];
        x[i] /= at(lower, i, i);
      }
      await run.breathe();
    }
    return tabulate(b.rows, b.columns, (i, j) => sides[j][i]);
  },

  async eigenvalues({ matrix }, run) {
    return { values: Float64Array.from(await jacobi(matrix, run), ({ value }) => value) };
  },

  async eigenpairs({ matrix, count }, run) {
    const pairs = (await jacobi(matrix, run)).slice(0, count);
    const signs = pairs.map(({ vector }) => (-Math.min(...vector) > Math.max(...vector) ? -1 : 1));
    return {
      values: Float64Array.from(pairs, ({ value }) => value),
      vectors: tabulate(matrix.rows, count, (i, k) => signs[k] * pairs[k].vector[i]),
    };
  },
};
