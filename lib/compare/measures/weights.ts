// The rows' weights, for the measures that take them.
import { checkFlag, checkNumber, invalid } from '../../core/checks.js';
import { takeRows } from '../../core/dense.js';
import { OrthantError } from '../../core/errors.js';
import { rowOf, typedArrayName, zeros, type Matrix64 } from '../../core/matrix.js';
import { counted } from '../../core/words.js';
import { sidesOf, type Pool } from '../pool.js';

type Weights = ArrayLike<number> | null | undefined;

export interface WeightOptions {
  /** A weight for each row of each sample, in any scale. By default, and for a side given as null, all are equal. */
  weights?: readonly [Weights, Weights];
}

export interface GradientOptions {
  /** Adds the `gradient` of the statistic in the first sample: a matrix of its shape, less any dropped rows. */
  returnGradient?: boolean;
}

/** The weights of the rows that each sample has in the pool. */
export type SampleWeights = readonly (Float64Array | undefined)[];

/** One sample without its rows of no weight. */
export interface Weighted {
  points: Matrix64;
  /** They are positive, and sum to 1. */
  weights: Float64Array;
  /** Where each point is in its sample, if any row was left out. */
  kept?: Uint32Array;
}

function sideWeights(
  given: unknown,
  side: 0 | 1,
  { report, samples, locate }: Pool,
): Float64Array | undefined {
  if (given === undefined || given === null) return undefined;
  const name = `weights[${side}]`;
  if (!Array.isArray(given) && !typedArrayName(given))
    throw invalid(name, 'an array of numbers, or null', given);
  const [values, rows] = [given as ArrayLike<unknown>, report.rows[side] + report.droppedRows[side]];
  if (values.length !== rows) {
    const message = `${name} has ${counted(values.length, 'value')}, but its sample has ${counted(rows, 'row')}.`;
    throw new OrthantError('ERR_SHAPE', message);
  }
  const weights = new Float64Array(report.rows[side]).map((_, i) => {
    const { row } = locate(side * samples.split + i);
    return checkNumber(`${name}[${row}]`, values[row], { min: 0 });
  });
  const largest = weights.reduce((a, b) => Math.max(a, b));
  if (largest === 0) throw new OrthantError('ERR_EMPTY', `${name} is all zeros; give a row some weight.`);
  const total = weights.reduce((sum, weight) => sum + weight / largest, 0);
  return weights.map((weight) => weight / largest / total);
}

export function checkWeights({ weights }: WeightOptions, pool: Pool): SampleWeights {
  if (weights === undefined) return [];
  const pair: unknown = weights;
  if (!Array.isArray(pair) || pair.length !== 2)
    throw invalid('weights', 'two arrays, one for each sample', pair);
  return [sideWeights(pair[0], 0, pool), sideWeights(pair[1], 1, pool)];
}

export function wantsGradient({ returnGradient = false }: GradientOptions): boolean {
  return checkFlag('returnGradient', returnGradient);
}

export function weightedSides({ samples }: Pool, given: SampleWeights): [Weighted, Weighted] {
  const [a, b] = sidesOf(samples).map((points, side): Weighted => {
    const weights = given.at(side) ?? new Float64Array(points.rows).fill(1 / points.rows);
    if (!weights.includes(0)) return { points, weights };
    const kept = Uint32Array.from(weights.keys()).filter((i) => weights[i] > 0);
    return { points: takeRows(points, kept), weights: weights.filter((weight) => weight > 0), kept };
  });
  return [a, b];
}

export function isSame(a: Weighted, b: Weighted): boolean {
  const equal = (x: Float64Array, y: Float64Array): boolean =>
    x.length === y.length && x.every((value, i) => value === y[i]);
  return equal(a.points.data, b.points.data) && equal(a.weights, b.weights);
}

/** Both samples' points, one above the other. */
export function stacked(a: Matrix64, b: Matrix64): Matrix64 {
  const pooled = zeros(a.rows + b.rows, a.columns);
  pooled.data.set(a.data);
  pooled.data.set(b.data, a.data.length);
  return pooled;
}

/** A gradient with a row for each of the sample's `rows`, which is zero where the weight is. */
export function wholeGradient(data: Float64Array, { points, kept }: Weighted, rows: number): Matrix64 {
  const gradient = { ...points, data };
  if (!kept) return gradient;
  const whole = zeros(rows, points.columns);
  for (const [i, row] of kept.entries()) rowOf(whole, row).set(rowOf(gradient, i));
  return whole;
}
