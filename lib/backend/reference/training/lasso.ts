// Coordinate descent, with a bound on each loss's curvature.
import { addScaled, columnOf, dot } from '../../../core/dense.js';
import type { Run } from '../../../core/run.js';
import type { LassoRequest, TrainingSolvers } from '../../primitives/training/solvers.js';
import { wholeMatrix } from './source.js';

type OfFit = (u: number, y: number) => number;

const LOSSES: Record<LassoRequest['loss'], { value: OfFit; slope: OfFit; curvature: number }> = {
  squared: { value: (u, y) => (u - y) ** 2 / 2, slope: (u, y) => u - y, curvature: 1 },
  'squared-hinge': {
    value: (u, y) => Math.max(0, 1 - y * u) ** 2,
    slope: (u, y) => -2 * y * Math.max(0, 1 - y * u),
    curvature: 2,
  },
  logistic: {
    value: (u, y) => Math.log1p(Math.exp(-y * u)),
    slope: (u, y) => -y / (1 + Math.exp(y * u)),
    curvature: 1 / 4,
  },
};

/** A sweep does far less than one of the Newton steps that `maxIterations` counts. */
const SWEEPS_PER_ITERATION = 2000;

interface Term {
  id: number;
  column: Float64Array;
  weight: number;
  penalty: number;
}

async function minimize(
  terms: Term[],
  fitted: Float64Array,
  request: LassoRequest,
  run: Run,
): Promise<boolean> {
  const { slope, curvature } = LOSSES[request.loss];
  const { targets } = request;
  for (let sweep = 0; sweep < SWEEPS_PER_ITERATION * request.maxIterations; sweep++) {
    let worst = 0;
    for (const term of terms) {
      const { column, weight, penalty } = term;
      let g = 0;
      for (let i = 0; i < column.length; i++) g += (slope(fitted[i], targets[i]) * column[i]) / column.length;
      const h = (curvature * dot(column, column)) / column.length;
      worst = Math.max(
        worst,
        weight === 0 ? Math.abs(g) - penalty : Math.abs(g + penalty * Math.sign(weight)),
      );
      const free = weight - g / h;
      term.weight = h === 0 ? 0 : Math.sign(free) * Math.max(0, Math.abs(free) - penalty / h);
      addScaled(fitted, term.weight - weight, column);
    }
    if (worst <= request.tolerance * request.lambda) return true;
    await run.breathe();
  }
  return false;
}

export const selectByLasso: TrainingSolvers['selectByLasso'] = async (request, run) => {
  const { lambda, targets, perRound } = request;
  const z = await wholeMatrix(request.source, run);
  const termOf = (id: number, weight = 0): Term => ({ id, column: columnOf(z, id), weight, penalty: lambda });
  const ones = targets.map(() => Number(request.intercept));
  const constant = { id: -1, column: ones, weight: request.intercept ? request.offset : 0, penalty: 0 };
  let terms = Array.from(request.weights, (weight, id) => termOf(id, weight));
  const fitted = new Float64Array(z.rows);
  for (const { weight, column } of [constant, ...terms]) addScaled(fitted, weight, column);
  const objectives: number[] = [];
  const counts: number[] = [];
  let [next, converged] = [terms.length, true];
  do {
    const count = Math.min(perRound, z.columns - next);
    if (terms.length + count > request.maxColumns) break;
    for (let k = 0; k < count; k++) terms.push(termOf(next++));
    converged = await minimize([constant, ...terms], fitted, request, run);
    terms = terms.filter(({ weight }) => weight !== 0);
    const loss = fitted.reduce(
      (total, u, i) => total + LOSSES[request.loss].value(u, targets[i]) / z.rows,
      0,
    );
    objectives.push(terms.reduce((total, { weight }) => total + lambda * Math.abs(weight), loss));
    counts.push(terms.length);
  } while (next < z.columns);
  return {
    kept: Uint32Array.from(terms, ({ id }) => id),
    weights: Float64Array.from(terms, ({ weight }) => weight),
    offset: constant.weight,
    converged,
    objectives: Float64Array.from(objectives),
    counts: Uint32Array.from(counts),
  };
};
