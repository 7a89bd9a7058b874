// Automatic relevance determination: a weight u for each column in exp(-sum u (x - y)^2), by L-BFGS on the
// probability of the targets. The gradient is exact, so a step costs the same however many columns there are.
import { steadyCholesky } from '../../backend/linear-maps.js';
import { selectBackend } from '../../backend/select.js';
import { addScaled, at, dot, sum, tabulate, takeColumns } from '../../core/dense.js';
import { bindKernel } from '../../core/kernel.js';
import { minimize, type Slope } from '../../core/lbfgs.js';
import { rowOf, type Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import { identity } from '../../core/small-matrix.js';
import { columnMeans } from '../../models/training-set.js';
import { LOG_GAMMA_RANGE } from './evidence.js';
import type { Problem } from './spectrum.js';

const LOG_WEIGHT_RANGE = [-12, 5] as const;
const MOST_STEPS = 60;
const JITTER = 1e-8;

export interface Weighting {
  /** The columns in use, and the weight of each. */
  columns: number[];
  weights: Float64Array;
  gamma: number;
}

function scaled(matrix: Matrix64, factor: number): Matrix64 {
  return { ...matrix, data: matrix.data.map((value) => factor * value) };
}

/** For each column, the sum over i and j of pulls_ij kernel_ij (a_i - b_j)^2. It overwrites `pulls`. */
async function weightedGaps(
  pulls: Matrix64,
  kernel: Matrix64,
  a: Matrix64,
  b: Matrix64,
  run: Run,
): Promise<Float64Array> {
  const [rowSums, columnSums, gaps] = [a.rows, b.rows, a.columns].map((length) => new Float64Array(length));
  for (let i = 0; i < a.rows; i++) {
    const [row, values] = [rowOf(pulls, i), rowOf(kernel, i)];
    for (let j = 0; j < row.length; j++) columnSums[j] += row[j] *= values[j];
    rowSums[i] = sum(row);
  }
  const mixed = await selectBackend(run.backend).multiply({ a: pulls, b }, run);
  for (let c = 0; c < gaps.length; c++) {
    for (let i = 0; i < a.rows; i++)
      gaps[c] += at(a, i, c) * (rowSums[i] * at(a, i, c) - 2 * at(mixed, i, c));
    for (let j = 0; j < b.rows; j++) gaps[c] += columnSums[j] * at(b, j, c) ** 2;
  }
  return gaps;
}

/**
 * The cost of evidence.ts, summed over the outputs, and its slope in each log weight and then in log gamma.
 * With F = k(points, centers) W' centered, H = I + gamma F'F, and the ridge fit F beta with residuals r, the
 * slope in F is 2 E, where E = outputs gamma F H^-1 - s r beta' and s = outputs (rows - 1) / misfit.
 */
export async function costAndSlope(
  { points, targets, centers = points }: Problem,
  weights: Float64Array,
  gamma: number,
  run: Run,
): Promise<Slope> {
  const backend = selectBackend(run.backend);
  const times = (a: Matrix64, b: Matrix64, how = {}): Promise<Matrix64> =>
    backend.multiply({ a, b, ...how }, run);
  const [flipA, flipB] = [{ transposeA: true }, { transposeB: true }];
  const roots = weights.map(Math.sqrt);
  const [x, z] = [points, centers].map((rows) =>
    tabulate(rows.rows, rows.columns, (i, j) => at(rows, i, j) * roots[j]),
  );
  const kernel = bindKernel({ type: 'gaussian', bandwidth: Math.SQRT1_2 }, points.columns);
  const [cross, inner] = await Promise.all(
    [x, z].map((a) => backend.kernelMatrix({ kernel, a, b: z, precision: 'float64' }, run)),
  );
  const [unit, outputs] = [identity(z.rows), targets.columns];
  const w = await backend.solveTriangular(
    { lower: await steadyCholesky(backend, inner, JITTER, run), b: unit, form: 'lower' },
    run,
  );
  const f = await times(cross, w, flipB);
  const means = columnMeans(f);
  for (let i = 0; i < f.rows; i++) addScaled(rowOf(f, i), -1, means);
  const lower = await steadyCholesky(backend, scaled(await backend.gram({ a: f }, run), gamma), 1, run);
  const inverse = await backend.solveTriangular({ lower, b: unit, form: 'both' }, run);
  const beta = scaled(await times(inverse, await times(f, targets, flipA)), gamma);
  const residuals = scaled(await times(f, beta), -1);
  addScaled(residuals.data, 1, targets.data);
  const misfit = Math.max(1e-280, dot(residuals.data, residuals.data) + dot(beta.data, beta.data) / gamma);
  const s = (outputs * (x.rows - 1)) / misfit;

  const pulls = await times(f, scaled(await times(inverse, w), outputs * gamma));
  addScaled(pulls.data, -s, (await times(residuals, await times(beta, w, flipA))).data);
  const outer = await times(beta, beta, flipB);
  // F'E
  const core = tabulate(
    z.rows,
    z.rows,
    (i, j) => outputs * (at(unit, i, j) - at(inverse, i, j)) - (s * at(outer, i, j)) / gamma,
  );
  const slopes = await weightedGaps(await times(w, await times(core, w), flipA), inner, z, z, run);
  addScaled(slopes, -2, await weightedGaps(pulls, cross, x, z, run));
  const logDeterminant = 2 * sum(means.map((_, j) => Math.log(at(lower, j, j))));
  return {
    value: outputs * (logDeterminant + (x.rows - 1) * Math.log(misfit / 2)),
    gradient: Float64Array.of(...slopes, sum(means.map((_, j) => at(core, j, j)))),
  };
}

/** Improves the weights of standardized columns, and gamma too unless it is fixed. */
export async function weighColumns(
  whole: Problem,
  start: Weighting,
  isGammaFixed: boolean,
  run: Run,
): Promise<Weighting> {
  const { columns } = start;
  const { rows } = whole.points;
  run.requireMemory(80 * rows * (whole.centers?.rows ?? rows), 'Finding the relevance', 'use fewer centers');
  const problem = {
    ...whole,
    points: takeColumns(whole.points, columns),
    centers: whole.centers && takeColumns(whole.centers, columns),
  };
  const first = Float64Array.of(...start.weights, start.gamma).map(Math.log);
  const gammaRange = isGammaFixed ? [first[columns.length], first[columns.length]] : LOG_GAMMA_RANGE;
  const clamped = (logs: Float64Array): Float64Array =>
    logs.map((log, k) => {
      const [low, high] = k < columns.length ? LOG_WEIGHT_RANGE : gammaRange;
      return Math.min(high, Math.max(low, log));
    });
  let [calls, origin] = [0, NaN];
  const objective = async (logs: Float64Array): Promise<Slope> => {
    const inside = clamped(logs);
    const beyond = logs.map((log, k) => log - inside[k]);
    const values = inside.map(Math.exp);
    const { value, gradient } = await costAndSlope(
      problem,
      values.slice(0, -1),
      values[columns.length],
      run.part(0, 0),
    );
    if (isGammaFixed) gradient[columns.length] = 0;
    run.report(++calls / (calls + MOST_STEPS / 2));
    // Starting at minus the number of rows keeps the stopping rule free of the targets' units.
    if (calls === 1) origin = value + rows;
    return {
      value: value - origin + dot(beyond, beyond),
      gradient: gradient.map((slope, k) => (beyond[k] === 0 ? slope : 2 * beyond[k])),
    };
  };
  const best = clamped((await minimize(objective, clamped(first), MOST_STEPS, 0.01 / rows)).x).map(Math.exp);
  return { columns, weights: best.slice(0, -1), gamma: best[columns.length] };
}
