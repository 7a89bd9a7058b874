// The posterior variance of an LS-SVM, with that of its intercept.
import { steadyCholesky } from '../../backend/linear-maps.js';
import { selectBackend } from '../../backend/select.js';
import { checkArray, checkMatrix, checkNumber, checkRecord } from '../../core/checks.js';
import { asColumn, at, dot, sum, tabulate } from '../../core/dense.js';
import type { Kernel } from '../../core/kernel.js';
import { rowOf, rowRange, type Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import { identity } from '../../core/small-matrix.js';
import type { Trial } from './inference.js';
import type { Problem } from './spectrum.js';

const BLOCK_VALUES = 1 << 20;

/**
 * With k = k(x, centers), mu times the variance is
 * max(0, k(x, x) - |k explained|^2 - missed) + |k spread - offsets|^2 + floor.
 */
export interface ErrorBars {
  centers: Matrix64;
  explained: Matrix64;
  missed: number;
  spread: Matrix64;
  offsets: Float64Array;
  floor: number;
}

/** k(x, x) - k A^-1 k' + (1 - k q)^2 / sum(q), where A = K + I / gamma and A q = 1. */
async function exactBars(centers: Matrix64, { kernel, evidence }: Trial, run: Run): Promise<ErrorBars> {
  const backend = selectBackend(run.backend);
  const matrix = await backend.kernelMatrix({ kernel, a: centers, b: centers, precision: 'float64' }, run);
  const lower = await steadyCholesky(backend, matrix, 1 / evidence.gamma, run);
  const explained = await backend.solveTriangular(
    { lower, b: identity(centers.rows), form: 'transposed' },
    run,
  );
  const q = (
    await backend.solveTriangular(
      { lower, b: asColumn(new Float64Array(centers.rows).fill(1)), form: 'both' },
      run,
    )
  ).data;
  const scale = 1 / Math.sqrt(sum(q));
  return {
    centers,
    explained,
    missed: 0,
    spread: asColumn(q.map((value) => scale * value)),
    offsets: Float64Array.of(scale),
    floor: 0,
  };
}

/**
 * On centers it is the variance of a linear model on their features. Those vanish far from the data, so what
 * they miss of the prior is added, beyond the usual amount, which the evidence has already counted as noise.
 */
export async function errorBarsOf({ points, centers }: Problem, trial: Trial, run: Run): Promise<ErrorBars> {
  const { features, eigenvalues, missed } = trial.spectrum;
  if (!centers || !features) return exactBars(points, trial, run);
  const [backend, { gamma }, { whitening, axes, mean }] = [
    selectBackend(run.backend),
    trial.evidence,
    features,
  ];
  const b = tabulate(
    axes.rows,
    axes.columns,
    (i, j) => at(axes, i, j) / Math.sqrt(1 + gamma * (eigenvalues.at(j) ?? 0)),
  );
  const spread = await backend.multiply({ a: whitening, b }, run);
  const offsets = (await backend.multiply({ a: asColumn(mean), b, transposeA: true }, run)).data;
  return { centers, explained: whitening, missed, spread, offsets, floor: 1 / (points.rows * gamma) };
}

/** mu times the variance of f at each row. */
export async function scaledVariances(
  bars: ErrorBars,
  kernel: Kernel,
  points: Matrix64,
  run: Run,
): Promise<Float64Array> {
  const [backend, step] = [selectBackend(run.backend), Math.ceil(BLOCK_VALUES / bars.centers.rows)];
  const { values } = await backend.kernelDiagonal({ kernel, points }, run.part(0, 0));
  for (let begin = 0; begin < points.rows; begin += step) {
    const a = rowRange(points, begin, Math.min(points.rows, begin + step));
    const times = (v: Matrix64): Promise<Matrix64> =>
      backend.kernelApply({ kernel, a, b: bars.centers, v, precision: 'float64' }, run.part(0, 0));
    const [explained, spread] = [await times(bars.explained), await times(bars.spread)];
    for (let i = 0; i < a.rows; i++) {
      const [known, gaps] = [
        rowOf(explained, i),
        rowOf(spread, i).map((value, j) => value - bars.offsets[j]),
      ];
      values[begin + i] =
        Math.max(0, values[begin + i] - dot(known, known) - bars.missed) + dot(gaps, gaps) + bars.floor;
    }
    run.report((begin + a.rows) / points.rows);
  }
  return values;
}

export function openErrorBars(saved: unknown, columns: number): ErrorBars {
  const state = checkRecord('errorBars', saved);
  const centers = checkMatrix('centers', state.centers, { columns });
  const [explained, spread] = ['explained', 'spread'].map((key) =>
    checkMatrix(key, state[key], { rows: centers.rows }),
  );
  const [missed, floor] = ['missed', 'floor'].map((key) => checkNumber(key, state[key], { min: 0 }));
  return {
    centers,
    explained,
    missed,
    spread,
    offsets: checkArray('offsets', state.offsets, Float64Array, spread.columns),
    floor,
  };
}
