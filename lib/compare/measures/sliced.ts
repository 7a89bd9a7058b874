import { selectBackend } from '../../backend/select.js';
import { checkCount, checkFunction } from '../../core/checks.js';
import { toMatrix } from '../../core/complete-rows.js';
import type { Data } from '../../core/data.js';
import { OrthantError } from '../../core/errors.js';
import type { Labelings, Samples } from '../../core/labelings.js';
import { rowOf, zeros, type Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import { counted } from '../../core/words.js';
import { Random } from '../../random/random.js';
import { measureAlone, type Measure, type MeasureOptions, type MeasureResult } from '../measure.js';
import { sidesOf } from '../pool.js';
import { checkPower } from './costs.js';
import { callStatistic, type Statistic } from './custom.js';
import {
  checkWeights,
  stacked,
  wantsGradient,
  weightedSides,
  wholeGradient,
  type GradientOptions,
  type SampleWeights,
  type WeightOptions,
} from './weights.js';

export interface SliceOptions {
  /** How many random directions to draw. By default 100. */
  projections?: number;
  /** Your own directions, one in each row, of any length. */
  directions?: Data;
}

export interface SlicedWassersteinOptions extends SliceOptions, WeightOptions, GradientOptions {
  /** The order of the distance. By default 1. */
  p?: number;
}

export interface Sliced {
  statistic: number;
  /** Of the statistic, over the choice of directions. null with only one. */
  standardError: number | null;
  projections: number;
}

export interface SlicedWasserstein extends Sliced {
  p: number;
  gradient?: Matrix64;
}

export interface Slices {
  directions: Matrix64;
  power: number;
}

type Settings = Slices & { weights: SampleWeights; wantsGradient: boolean };

function drawDirections(projections: unknown, columns: number, run: Run): Matrix64 {
  const rows = checkCount('projections', projections);
  run.requireMemory(16 * rows * columns, 'The directions', 'use fewer projections');
  return { data: Random.of(run.stream('projection')).normals(rows * columns), rows, columns };
}

function unitDirections({ projections, directions }: SliceOptions, columns: number, run: Run): Matrix64 {
  if (directions !== undefined && projections !== undefined) {
    throw new OrthantError('ERR_INVALID_ARGUMENT', 'Give directions or a number of projections, not both.');
  }
  const units =
    directions === undefined
      ? drawDirections(projections ?? 100, columns, run)
      : toMatrix('directions', directions);
  if (units.columns !== columns) {
    const message = `Each direction has ${counted(units.columns, 'value')}, but the data have ${counted(columns, 'column')}.`;
    throw new OrthantError('ERR_SHAPE', message);
  }
  for (let l = 0; l < units.rows; l++) {
    const direction = rowOf(units, l);
    const length = Math.sqrt(direction.reduce((sum, value) => sum + value * value, 0));
    if (length === 0)
      throw new OrthantError('ERR_INVALID_ARGUMENT', `Direction ${l} is all zeros; remove it.`);
    direction.set(direction.map((value) => value / length));
  }
  return units;
}

function meanOverSlices(values: Float64Array): Sliced {
  const projections = values.length;
  const statistic = values.reduce((sum, value) => sum + value, 0) / projections;
  const variance = values.reduce((sum, value) => sum + (value - statistic) ** 2, 0) / (projections - 1);
  return {
    statistic,
    standardError: projections > 1 ? Math.sqrt(variance / projections) : null,
    projections,
  };
}

export async function relabelSlices(
  samples: Samples,
  { directions, power }: Slices,
  labelings: Labelings,
  run: Run,
): Promise<Float64Array> {
  const { sums } = await selectBackend(run.backend).sliceCostsRelabeled(
    { samples, directions, power, labelings },
    run,
  );
  return sums.map((sum) => (sum / directions.rows) ** (1 / power));
}

export const slicedWassersteinMeasure: Measure<
  SlicedWassersteinOptions,
  Settings,
  SlicedWasserstein,
  'p' | keyof SliceOptions
> = {
  name: 'slicedWasserstein',
  options: ['p', 'projections', 'directions'],
  optionsAlone: ['weights', 'returnGradient'],
  prepare(pool, options, run) {
    const { rows, columns } = pool.samples.pooled;
    run.requireMemory(rows * (32 * columns + 200), 'Sliced transport', 'use a subsample');
    return {
      power: checkPower(options.p ?? 1),
      directions: unitDirections(options, columns, run),
      weights: checkWeights(options, pool),
      wantsGradient: wantsGradient(options),
    };
  },
  async measure(pool, { weights, ...slices }, run) {
    const [a, b] = weightedSides(pool, weights);
    const request = { ...slices, pooled: stacked(a.points, b.points), a: a.weights, b: b.weights };
    const { costs, gradient } = await selectBackend(run.backend).sliceCosts(request, run);
    const { statistic: mean, standardError, projections } = meanOverSlices(costs);
    const p = slices.power;
    const statistic = mean ** (1 / p);
    // Of the statistic in the mean cost.
    const slope = mean > 0 ? statistic / (p * mean) : 0;
    const found = { statistic, standardError: standardError && standardError * slope, projections, p };
    if (!slices.wantsGradient) return found;
    const scaled = gradient.map((value) => (value * slope) / projections);
    return { ...found, gradient: wholeGradient(scaled, a, pool.samples.split) };
  },
  relabel: ({ samples, settings }, labelings, run) => relabelSlices(samples, settings, labelings, run),
};

/**
 * The sliced Wasserstein distance: the p-th root of the mean cost of transport along random directions.
 * It never exceeds the exact distance. For L directions, time is O(L N (d + log N)).
 * @example
 * const { statistic, standardError } = await slicedWasserstein(a, b, { projections: 500, seed: 1 });
 */
export function slicedWasserstein(
  a: Data,
  b: Data,
  options: MeasureOptions<SlicedWassersteinOptions> = {},
): Promise<MeasureResult<SlicedWasserstein>> {
  return measureAlone(slicedWassersteinMeasure, [a, b], options);
}

function project({ data, rows, columns }: Matrix64, direction: Float64Array): Matrix64 {
  const places = zeros(rows, 1);
  for (let i = 0; i < rows; i++) {
    for (let k = 0; k < columns; k++) places.data[i] += data[i * columns + k] * direction[k];
  }
  return places;
}

/**
 * The mean of any measure of one column over random directions.
 * @example
 * const { statistic } = await sliced(energy, a, b, { projections: 50 });
 */
export async function sliced(
  statistic: Statistic,
  a: Data,
  b: Data,
  options: MeasureOptions<SliceOptions> = {},
): Promise<MeasureResult<Sliced>> {
  checkFunction('statistic', statistic);
  const measure: Measure<SliceOptions, Matrix64, Sliced> = {
    name: 'sliced',
    options: ['projections', 'directions'],
    prepare: ({ samples }, own, run) => unitDirections(own, samples.pooled.columns, run),
    async measure({ samples }, directions, run) {
      const values = new Float64Array(directions.rows);
      for (const l of values.keys()) {
        const lines = sidesOf(samples).map((side) => project(side, rowOf(directions, l)));
        values[l] = await callStatistic(statistic, lines);
        await run.breathe((l + 1) / values.length);
      }
      return meanOverSlices(values);
    },
  };
  return measureAlone(measure, [a, b], options);
}
