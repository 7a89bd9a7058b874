// Ridge regression by QR, fed in blocks of rows, so that memory does not grow with them.
import { selectBackend } from '../backend/select.js';
import { checkNumber, invalid } from '../core/checks.js';
import { addScaled, at, tabulate } from '../core/dense.js';
import { product } from '../core/quaternion.js';
import { rowOf, rowRange, zeros, type Matrix64 } from '../core/matrix.js';
import type { Run } from '../core/run.js';

const BLOCK_VALUES = 2 ** 20;

export interface PenaltyOptions {
  /** The penalty on the squared weights, beside the mean loss. */
  lambda?: number;
  /** The same beside the summed loss, or `'gcv'` to choose it by generalized cross-validation. */
  regularization?: number | 'gcv';
}

export function readPenalty(
  { lambda, regularization }: PenaltyOptions,
  rows: number,
  otherwise: number,
): number | 'gcv' {
  if (lambda !== undefined && regularization !== undefined)
    throw invalid('lambda', 'left out beside regularization', lambda);
  if (lambda !== undefined) return rows * checkNumber('lambda', lambda, { min: 0 });
  return regularization === 'gcv'
    ? regularization
    : checkNumber('regularization', regularization ?? otherwise, { min: 0 });
}

export interface Problem {
  y: Matrix64;
  /** The regressors of some rows. Complex numbers or quaternions come as all first parts, then all second. */
  regressors(begin: number, end: number, run: Run): Promise<Matrix64>;
  /** The regressors in a row, and the parts of each. */
  count: number;
  parts: number;
  intercept: boolean;
  penalty: number | 'gcv';
  /** Divides each run of this many regressors by their root mean square. */
  scaledRun?: number;
}

export interface Solution {
  /** A row for each output, and a column for each regressor. */
  weights: Float64Array[];
  intercepts: Float64Array;
  regularization: number;
}

/** Part c of weight times regressor, for each unit weight, as a place among the regressor's parts and a sign. */
function productTable(parts: number): { sign: number; place: number }[][] {
  const unit = (p: number): number[] => Array.from({ length: parts }, (_, i) => Number(i === p));
  return unit(0).map((_, c) =>
    unit(0).map((__, a) => ({ place: a ^ c, sign: parts > 1 ? product(unit(a), unit(a ^ c))[c] : 1 })),
  );
}

/** The real form: a row for each part of each sample, with the constants, the regressors and the targets. */
function realRows(h: Matrix64, y: Matrix64, { count, parts, intercept }: Problem): Matrix64 {
  const [table, constants] = [productTable(parts), intercept ? parts : 0];
  const rows = zeros(h.rows * parts, constants + parts * count + y.columns / parts);
  for (let i = 0; i < rows.rows; i++) {
    const [row, sample, c] = [rowOf(rows, i), Math.floor(i / parts), i % parts];
    if (intercept) row[c] = 1;
    table[c].forEach(({ sign, place }, a) => {
      addScaled(
        row.subarray(constants + a * count, constants + (a + 1) * count),
        sign,
        rowOf(h, sample).subarray(place * count, (place + 1) * count),
      );
    });
    for (let n = 0; n < y.columns / parts; n++)
      row[constants + parts * count + n] = at(y, sample, n * parts + c);
  }
  return rows;
}

/** The scale of each unknown's column. Rotations keep the lengths of columns, so the factor has them. */
function scalesOf(
  factor: Matrix64,
  constants: number,
  { y, count, parts, scaledRun }: Problem,
): Float64Array {
  const scales = new Float64Array(count * parts).fill(1);
  for (let start = 0; scaledRun && start < scales.length; start += scaledRun) {
    let square = 0;
    for (let i = 0; i < factor.rows; i++)
      for (let j = start; j < start + scaledRun; j++) square += at(factor, i, constants + j) ** 2;
    scales.fill(Math.sqrt(square / (y.rows * scaledRun)) || 1, start, start + scaledRun);
  }
  return scales;
}

/** The penalty with the least residual sum of squares over (rows - degrees of freedom)^2. */
async function crossValidated(
  factor: Matrix64,
  constants: number,
  scales: Float64Array,
  rows: number,
  run: Run,
): Promise<number> {
  const [backend, size, quiet] = [selectBackend(run.backend), scales.length, run.part(0, 0)];
  const top = tabulate(size, size, (i, j) => at(factor, constants + i, constants + j) / scales[j]);
  const targets = tabulate(factor.rows - constants, factor.rows - constants - size, (i, o) =>
    at(factor, constants + i, constants + size + o),
  );
  const matrix = await backend.multiply({ a: top, b: top, transposeB: true }, quiet);
  const { values, vectors } = await backend.eigenpairs({ matrix, count: size }, run);
  const along = await backend.multiply(
    { a: vectors, b: rowRange(targets, 0, size), transposeA: true },
    quiet,
  );
  const energies = values.map((_, i) => Math.hypot(...rowOf(along, i)) ** 2);
  const unexplained = rowRange(targets, size, targets.rows).data.reduce(
    (total, value) => total + value ** 2,
    0,
  );
  const scored = Array.from({ length: 49 }, (_, step) => {
    const penalty = (values[0] || 1) * 10 ** (-step / 4);
    const kept = values.map((value) => penalty / (Math.max(0, value) + penalty));
    const freedom = kept.reduce((total, share) => total - (1 - share), rows - constants);
    const residual = kept.reduce((total, share, i) => total + share ** 2 * energies[i], unexplained);
    return { penalty, score: freedom >= 1 ? residual / freedom ** 2 : Infinity };
  });
  return scored.reduce((best, next) => (next.score < best.score ? next : best)).penalty;
}

/** Column `side` of the factor, solved against its first `size` columns. An unknown with no pivot is 0. */
function backSubstitute(factor: Matrix64, size: number, side: number): Float64Array {
  const x = new Float64Array(size);
  for (let i = size - 1; i >= 0; i--) {
    let [rest, length] = [at(factor, i, side), 0];
    for (let j = i + 1; j < size; j++) rest -= at(factor, i, j) * x[j];
    for (let k = 0; k <= i; k++) length += at(factor, k, i) ** 2;
    x[i] = at(factor, i, i) ** 2 > 1e-28 * length ? rest / at(factor, i, i) : 0;
  }
  return x;
}

/** Time is O(rows (count parts)^2 parts), and memory O((count parts)^2). */
export async function solveRidge(problem: Problem, run: Run): Promise<Solution> {
  const { y, count, parts, intercept, penalty } = problem;
  const [backend, constants] = [selectBackend(run.backend), intercept ? parts : 0];
  const size = constants + count * parts;
  // The targets are columns of the factor too, so that it holds the residual.
  const width = size + y.columns / parts;
  const blockRows = Math.ceil(Math.max(BLOCK_VALUES / width, 4 * width + 512) / parts);
  run.requireMemory(
    8 * width * (10 * width + 3 * parts * Math.min(blockRows, y.rows)),
    'This fit',
    'use fewer centers or inputs',
  );
  let triangle = zeros(width, width);
  for (let begin = 0; begin < y.rows; begin += blockRows) {
    const end = Math.min(y.rows, begin + blockRows);
    const part = run.part((0.8 * begin) / y.rows, (0.8 * end) / y.rows);
    const rows = realRows(
      await problem.regressors(begin, end, part.part(0, 0)),
      rowRange(y, begin, end),
      problem,
    );
    triangle = { ...triangle, ...(await backend.absorbRows({ triangle, rows }, part)) };
  }
  const scales = scalesOf(triangle, constants, problem);
  const regularization =
    penalty === 'gcv'
      ? await crossValidated(triangle, constants, scales, y.rows * parts, run.part(0.8, 0.9))
      : penalty;
  const rows = tabulate(scales.length, width, (i, j) =>
    j === constants + i ? Math.sqrt(regularization) * scales[i] : 0,
  );
  triangle = { ...triangle, ...(await backend.absorbRows({ triangle, rows }, run.part(0.9, 1))) };
  const unknowns = Array.from({ length: width - size }, (_, n) => backSubstitute(triangle, size, size + n));
  const outputs = Array.from({ length: y.columns }, (_, o) => ({
    own: unknowns[Math.floor(o / parts)],
    part: o % parts,
  }));
  return {
    weights: outputs.map(({ own, part }) =>
      own.subarray(constants + part * count, constants + (part + 1) * count),
    ),
    intercepts: Float64Array.from(outputs, ({ own, part }) => (intercept ? own[part] : 0)),
    regularization,
  };
}
