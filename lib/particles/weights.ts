// Sums of weights, and what weighted particles say. Each function takes O(n) time unless it says otherwise.
import { checkArray, checkCount, checkFlag } from '../core/checks.js';
import type { Data } from '../core/data.js';
import { OrthantError } from '../core/errors.js';
import { allocate, zeros, type Matrix64 } from '../core/matrix.js';
import { counted } from '../core/words.js';
import { immediate, isFlat, toDoubles, type Immediate, type ImmediateOptions } from '../random/immediate.js';
import { toChances, toIndices, toPoints, toWeights } from './arrays.js';

export type WeightOptions = ImmediateOptions & {
  /** Whether the weights are logarithms. */
  log?: boolean;
};

export interface NormalizedWeights {
  /** They sum to 1, unless all are zero. */
  weights: Float64Array;
  /** The logarithm of the sum, and of the mean, of the weights as given; -Infinity if all are zero. */
  logSum: number;
  logMean: number;
  /** The effective sample size: from 1 to the number of weights, or 0 if all are zero. */
  ess: number;
}

/**
 * Turns log-weights of any size into weights, without overflow or underflow.
 * @example
 * const { weights, ess } = normalizeLogWeights([-1000, -1001, -Infinity]);
 */
export function normalizeLogWeights(logWeights: Data, options: ImmediateOptions = {}): NormalizedWeights {
  const { backend, threads } = immediate('normalizeLogWeights', options);
  const values = toWeights('logWeights', logWeights);
  const weights = allocate(Float64Array, values.length);
  const { largest, sum, ess } = backend.sumWeights(values, true, weights, threads);
  return { weights, logSum: largest + Math.log(sum), logMean: largest + Math.log(sum / values.length), ess };
}

/** The logarithm of the sum of the values' exponentials. */
export function logSumExp(values: Data, options: ImmediateOptions = {}): number {
  const { backend, threads } = immediate('logSumExp', options);
  const { largest, sum } = backend.sumWeights(toWeights('values', values), true, null, threads);
  return largest + Math.log(sum);
}

/** The effective sample size: the squared sum of the weights over the sum of their squares. */
export function ess(weights: Data, options: WeightOptions = {}): number {
  const { backend, threads } = immediate('ess', options, ['log']);
  return backend.sumWeights(
    toWeights('weights', weights),
    checkFlag('log', options.log ?? false),
    null,
    threads,
  ).ess;
}

/**
 * Copies the chosen rows, of `dim` values each, into `out` or a new array.
 * @example
 * const survivors = gatherRows(particles, 2, resample(weights));
 */
export function gatherRows(
  points: Data,
  dim: number,
  ancestors: ArrayLike<number>,
  out?: Float64Array,
  options: ImmediateOptions = {},
): Float64Array {
  const { backend, threads } = immediate('gatherRows', options);
  const isWhole = isFlat(points) && points.length > 0 && points.length % checkCount('dim', dim) === 0;
  const values = isWhole ? toDoubles('points', points) : toPoints('points', points, dim).data;
  const chosen = toIndices('ancestors', ancestors, values.length / dim);
  const length = chosen.length * dim;
  const gathered = out ? checkArray('out', out, Float64Array, length) : allocate(Float64Array, length);
  // Writing in place would destroy rows that are still needed.
  backend.gatherParticles(
    gathered.buffer === values.buffer ? values.slice() : values,
    dim,
    chosen,
    gathered,
    threads,
  );
  return gathered;
}

/** Points with weights that sum to 1. A flat array has as many rows as there are weights. */
function weighted(
  owner: string,
  data: Data,
  given: Data,
  options: WeightOptions,
): Immediate & { points: Matrix64; weights: Float64Array } {
  const { backend, threads } = immediate(owner, options, ['log']);
  const values = toWeights('weights', given);
  const dim =
    isFlat(data) && data.length % values.length === 0 ? Math.max(1, data.length / values.length) : undefined;
  const points = toPoints('points', data, dim);
  if (points.rows !== values.length) {
    const found = `There are ${counted(points.rows, 'point')} and ${counted(values.length, 'weight')}`;
    throw new OrthantError('ERR_SHAPE', `${found}; give one weight for each point.`);
  }
  const weights = allocate(Float64Array, values.length);
  if (backend.sumWeights(values, checkFlag('log', options.log ?? false), weights, threads).sum === 0) {
    throw new OrthantError('ERR_NUMERICAL', 'Every weight is zero; give at least one point some weight.');
  }
  return { backend, threads, points, weights };
}

/** One mean for each column. The weights need not sum to 1. */
export function weightedMean(data: Data, given: Data, options: WeightOptions = {}): Float64Array {
  const { backend, threads, points, weights } = weighted('weightedMean', data, given, options);
  const mean = new Float64Array(points.columns);
  backend.weightedMoments(points.data, points.columns, weights, mean, null, threads);
  return mean;
}

/** The covariance of the weighted points as a distribution, with no correction for sample size. */
export function weightedCovariance(data: Data, given: Data, options: WeightOptions = {}): Matrix64 {
  const { backend, threads, points, weights } = weighted('weightedCovariance', data, given, options);
  const dim = points.columns;
  const covariance = zeros(dim, dim);
  backend.weightedMoments(points.data, dim, weights, new Float64Array(dim), covariance.data, threads);
  return covariance;
}

/**
 * A row for each probability: in each column, the least value with that share of the weight at or below it.
 * @example
 * const [low, high] = weightedQuantiles(particles, weights, [0.05, 0.95]).data;
 */
export function weightedQuantiles(
  data: Data,
  given: Data,
  probabilities: ArrayLike<number>,
  options: WeightOptions = {},
): Matrix64 {
  const { backend, threads, points, weights } = weighted('weightedQuantiles', data, given, options);
  const chances = toChances('probabilities', probabilities);
  const quantiles = zeros(chances.length, points.columns);
  backend.weightedQuantiles(points.data, points.columns, weights, chances, quantiles.data, threads);
  return quantiles;
}
