// All that the evidence needs to know of a kernel and the targets (Van Gestel et al. 2002).
import { selectBackend } from '../../backend/select.js';
import {
  addScaled,
  at,
  columnOf,
  dot,
  indices,
  squaredRowNorms,
  sum,
  tabulate,
  takeColumns,
} from '../../core/dense.js';
import { OrthantError } from '../../core/errors.js';
import type { Kernel } from '../../core/kernel.js';
import { rowOf, type Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import { normalBytes, normalEquations } from '../../features/normal-equations.js';
import { whitening } from '../../features/whitening.js';
import { columnMeans } from '../../models/training-set.js';

export interface Problem {
  points: Matrix64;
  /** Less their means. */
  targets: Matrix64;
  /** The rows that stand for the kernel matrix. Without them it is exact. */
  centers?: Matrix64;
  /** Takes the determinant from the centers alone, as the paper does. */
  isScaled: boolean;
}

export interface Spectrum {
  rows: number;
  outputs: number;
  /** Of the kernel matrix with its rows and columns centered. */
  eigenvalues: Float64Array;
  /** The targets' squared length along each eigenvector, and outside them all. */
  powers: Float64Array;
  rest: number;
  /** The eigenvalues for the determinant. */
  volumes: Float64Array;
  /** The mean of k(x, x), and how much of that the centers miss. */
  scale: number;
  missed: number;
  /** On centers: features are k(x, centers) whitening, and these are their mean and principal axes. */
  features?: { whitening: Matrix64; mean: Float64Array; axes: Matrix64 };
}

type Decomposition = Pick<Spectrum, 'eigenvalues' | 'powers' | 'missed' | 'features'>;

export function centered(matrix: Matrix64, means = columnMeans(matrix)): Matrix64 {
  return tabulate(matrix.rows, matrix.columns, (i, j) => at(matrix, i, j) - means[j]);
}

/** `trace` is that of the matrix before it was centered, which sets the size of the rounding. */
function significant(values: Float64Array, trace: number): Float64Array {
  return values.filter((value) => value > Math.max(1e-12 * values[0], 1e-15 * trace));
}

async function centeredKernel(kernel: Kernel, points: Matrix64, run: Run): Promise<Matrix64> {
  run.requireMemory(48 * points.rows ** 2, 'The exact evidence', 'use fewer centers');
  const matrix = await selectBackend(run.backend).kernelMatrix(
    { kernel, a: points, b: points, precision: 'float64' },
    run.part(0, 0),
  );
  const means = new Float64Array(matrix.rows).map((_, i) => sum(rowOf(matrix, i)) / matrix.rows);
  const mean = sum(means) / means.length;
  for (let i = 0; i < matrix.rows; i++) {
    const row = rowOf(matrix, i);
    for (let j = 0; j < row.length; j++) row[j] += mean - (means[i] + means[j]);
    await run.breathe();
  }
  return matrix;
}

async function decomposeExactly(
  { points, targets }: Problem,
  kernel: Kernel,
  trace: number,
  run: Run,
): Promise<Decomposition> {
  const backend = selectBackend(run.backend);
  const { values, vectors } = await backend.eigenpairs(
    { matrix: await centeredKernel(kernel, points, run), count: points.rows },
    run,
  );
  const eigenvalues = significant(values.subarray(0, points.rows - 1), trace);
  const along = await backend.multiply({ a: vectors, b: targets, transposeA: true }, run.part(1, 1));
  return { eigenvalues, powers: squaredRowNorms(along).slice(0, eigenvalues.length), missed: 0 };
}

async function decomposeOnCenters(
  { points, targets }: Problem,
  centers: Matrix64,
  kernel: Kernel,
  trace: number,
  run: Run,
): Promise<Decomposition> {
  const [backend, quiet, { rows }] = [selectBackend(run.backend), run.part(0, 0), points];
  run.requireMemory(normalBytes(rows, centers.rows), 'The evidence', 'use fewer centers');
  const v = await whitening(kernel, centers, quiet);
  const map = (a: Matrix64, part: Run): Promise<Matrix64> =>
    backend.kernelApply({ kernel, a, b: centers, v, precision: 'float64' }, part);
  const { gram, product } = await normalEquations(map, v.columns, { points, b: withOnes(targets) }, run);
  const mean = columnOf(product, targets.columns).map((total) => total / rows);
  const missed = Math.max(0, trace - sum(mean.map((_, j) => at(gram, j, j)))) / rows;
  for (const [j, value] of mean.entries()) addScaled(rowOf(gram, j), -rows * value, mean);
  const { values, vectors } = await backend.eigenpairs({ matrix: gram, count: gram.rows }, quiet);
  const eigenvalues = significant(values.subarray(0, rows - 1), trace);
  const along = await backend.multiply(
    { a: vectors, b: takeColumns(product, indices(targets.columns)), transposeA: true },
    quiet,
  );
  const lengths = squaredRowNorms(along);
  return {
    eigenvalues,
    powers: eigenvalues.map((value, j) => lengths[j] / value),
    missed,
    features: { whitening: v, mean, axes: vectors },
  };
}

export function withOnes(matrix: Matrix64): Matrix64 {
  return tabulate(matrix.rows, matrix.columns + 1, (i, j) => (j < matrix.columns ? at(matrix, i, j) : 1));
}

export async function spectrumOf(problem: Problem, kernel: Kernel, run: Run): Promise<Spectrum> {
  const { points, targets, centers, isScaled } = problem;
  const [backend, quiet, { rows }] = [selectBackend(run.backend), run.part(0, 0), points];
  const [trace, total] = [
    sum((await backend.kernelDiagonal({ kernel, points }, quiet)).values),
    dot(targets.data, targets.data),
  ];
  if (!(trace + total < Infinity))
    throw new OrthantError('ERR_NUMERICAL', 'The squares of the data overflow; scale them.');
  const found = await (centers
    ? decomposeOnCenters(problem, centers, kernel, trace, run)
    : decomposeExactly(problem, kernel, trace, run));
  const own =
    centers && isScaled
      ? await backend.eigenvalues({ matrix: await centeredKernel(kernel, centers, quiet) }, quiet)
      : undefined;
  const volumes = own
    ? significant(
        own.values.map((value) => (value * rows) / own.values.length),
        trace,
      )
    : found.eigenvalues;
  return {
    ...found,
    volumes,
    rows,
    outputs: targets.columns,
    rest: Math.max(0, total - sum(found.powers)),
    scale: trace / rows || 1,
  };
}
