import type { Cost, Costs, Moves } from '../../backend/primitives/compare/transport.js';
import { selectBackend } from '../../backend/select.js';
import { checkFlag } from '../../core/checks.js';
import { toMatrix } from '../../core/complete-rows.js';
import type { Data } from '../../core/data.js';
import { OrthantError } from '../../core/errors.js';
import { zeros, type Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import { measureAlone, type Measure, type MeasureOptions, type MeasureResult } from '../measure.js';
import { measureEach } from '../permutation.js';
import type { Pool } from '../pool.js';
import { checkCost, costsBetween, type CostOptions } from './costs.js';
import { relabelSlices } from './sliced.js';
import {
  checkWeights,
  stacked,
  weightedSides,
  type SampleWeights,
  type Weighted,
  type WeightOptions,
} from './weights.js';

export interface WassersteinOptions extends CostOptions, WeightOptions {
  /** Your own distance from each row of the first sample to each of the second, in place of `metric`. */
  distances?: Data;
  /** Adds the `plan` to the result. */
  returnPlan?: boolean;
}

export interface Wasserstein {
  /** The least mean cost, to the power 1 / p. */
  statistic: number;
  p: number;
  /** An optimal plan, in fewer moves than there are rows. Rows are numbered as in your data. */
  plan?: Moves;
}

export interface Settings {
  cost: Cost;
  weights: SampleWeights;
  distances?: Matrix64;
  returnPlan: boolean;
}

function checkDistances(given: unknown, { report }: Pool, run: Run): Matrix64 {
  const [n, m] = report.rows;
  run.requireMemory(24 * n * m, 'A matrix of distances', 'use a metric');
  const distances = toMatrix('distances', given);
  if (distances.rows !== n || distances.columns !== m) {
    const message = `distances is ${distances.rows} by ${distances.columns}, but the samples need ${n} by ${m}.`;
    throw new OrthantError('ERR_SHAPE', message);
  }
  if (distances.data.some((distance) => distance < 0)) {
    throw new OrthantError('ERR_INVALID_ARGUMENT', 'distances has a negative value; shift them all up.');
  }
  return distances;
}

/** The user's distances as costs from the rows of `from` to those of `to`. */
function givenCosts(
  distances: Matrix64,
  from: Weighted,
  to: Weighted,
  power: number,
  swapped: boolean,
): Costs {
  const matrix = zeros(from.points.rows, to.points.rows);
  const [down, across] = swapped ? [1, distances.columns] : [distances.columns, 1];
  for (let i = 0; i < matrix.rows; i++) {
    for (let j = 0; j < matrix.columns; j++) {
      const distance = distances.data[(from.kept?.[i] ?? i) * down + (to.kept?.[j] ?? j) * across];
      matrix.data[i * matrix.columns + j] = power === 1 ? distance : distance ** power;
    }
  }
  return { matrix };
}

async function cheapest(
  [a, b]: readonly Weighted[],
  { cost, distances }: Settings,
  run: Run,
): Promise<Moves & { cost: number }> {
  const backend = selectBackend(run.backend);
  if (a.points.columns === 1 && !distances) {
    const pooled = stacked(a.points, b.points).data;
    return backend.planOnLine({ pooled, a: a.weights, b: b.weights, power: cost.power }, run);
  }
  // The solver is quickest from the larger sample.
  const swapped = a.points.rows < b.points.rows;
  const [from, to] = swapped ? [b, a] : [a, b];
  const costs = distances
    ? givenCosts(distances, from, to, cost.power, swapped)
    : costsBetween(from.points, to.points, cost, Infinity, run);
  const plan = await backend.cheapestPlan({ costs, a: from.weights, b: to.weights }, run);
  return swapped ? { ...plan, from: plan.to, to: plan.from } : plan;
}

async function measure(pool: Pool, settings: Settings, run: Run): Promise<Wasserstein> {
  const sides = weightedSides(pool, settings.weights);
  const { cost, from, to, mass } = await cheapest(sides, settings, run);
  const p = settings.cost.power;
  const found = { statistic: cost ** (1 / p), p };
  if (!settings.returnPlan) return found;
  const inData = (rows: Uint32Array, side: number): Uint32Array =>
    rows.map((i) => pool.locate(side * pool.samples.split + (sides[side].kept?.[i] ?? i)).row);
  return { ...found, plan: { from: inData(from, 0), to: inData(to, 1), mass } };
}

export const wassersteinMeasure: Measure<WassersteinOptions, Settings, Wasserstein, 'p' | 'metric'> = {
  name: 'wasserstein',
  options: ['p', 'metric'],
  optionsAlone: ['weights', 'distances', 'returnPlan'],
  prepare(pool, options, run) {
    const { rows, columns } = pool.samples.pooled;
    run.requireMemory(
      rows * (32 * columns + (columns > 1 ? 600 : 100)),
      'Exact transport',
      'use a subsample',
    );
    return {
      cost: checkCost(options, 1),
      weights: checkWeights(options, pool),
      distances: options.distances === undefined ? undefined : checkDistances(options.distances, pool, run),
      returnPlan: checkFlag('returnPlan', options.returnPlan ?? false),
    };
  },
  measure,
  relabel(trial, labelings, run) {
    const { samples, settings } = trial;
    if (samples.pooled.columns > 1) return measureEach({ measure }, trial, labelings, run);
    const directions = { data: Float64Array.of(1), rows: 1, columns: 1 };
    return relabelSlices(samples, { directions, power: settings.cost.power }, labelings, run);
  },
};

/**
 * The exact Wasserstein distance, or earth mover's distance; `p` is 1 by default. One column takes a sort.
 * More take the network simplex method, in somewhat over O(n m) time and O(n + m) memory.
 * @example
 * const { statistic, plan } = await wasserstein(a, b, { p: 2, returnPlan: true });
 */
export function wasserstein(
  a: Data,
  b: Data,
  options: MeasureOptions<WassersteinOptions> = {},
): Promise<MeasureResult<Wasserstein>> {
  return measureAlone(wassersteinMeasure, [a, b], options);
}
