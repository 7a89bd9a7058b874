// Importance sampling and sampling-importance-resampling on scrambled Sobol' points (Gerber and Chopin 2015).
import { MAX_PARTICLES } from '../backend/primitives/particles/resampling.js';
import { checkCount } from '../core/checks.js';
import { OrthantError } from '../core/errors.js';
import { zeros, type Matrix64 } from '../core/matrix.js';
import { streamOf, type Stream } from '../core/philox.js';
import { checkSeed } from '../core/run.js';
import { checkLaw, type Law } from './distributions/distribution.js';
import { immediate, type Immediate, type ImmediateOptions } from './immediate.js';
import { batched, type PointFunction } from './point-function.js';
import { sobolOn } from './sobol.js';

export type ImportanceOptions = ImmediateOptions & { seed?: number };

export interface ImportanceSample {
  points: Matrix64;
  /** They sum to 1. */
  weights: Float64Array;
  /** The effective sample size of the weights, before any resampling. */
  ess: number;
  /** The logarithm of an unbiased estimate of the target's integral. */
  logNormalizer: number;
  seed: number;
}

function weigh(
  logTarget: PointFunction,
  proposal: Law,
  count: number,
  seed: number,
  engine: Immediate,
): ImportanceSample {
  const { dim } = checkLaw('proposal', proposal);
  const evaluate = batched('logTarget', logTarget, dim, 1);
  checkCount('count', count, { min: 1, max: MAX_PARTICLES });
  const data = proposal.quantile(sobolOn(dim, 'owen', streamOf(seed, 'scramble'), engine).next(count).data);
  const [logWeights, weights] = [new Float64Array(count), new Float64Array(count)];
  evaluate(logWeights, data.slice(), count);
  proposal.logPdf(data).forEach((logDensity, i) => (logWeights[i] -= logDensity));
  const { largest, sum, ess } = engine.backend.sumWeights(logWeights, true, weights, engine.threads);
  if (sum === 0) {
    throw new OrthantError(
      'ERR_NUMERICAL',
      'The target is zero at every point; choose a proposal that covers it.',
    );
  }
  return {
    points: { data, rows: count, columns: dim },
    weights,
    ess,
    logNormalizer: largest + Math.log(sum / count),
    seed,
  };
}

/**
 * Weighted points for a density that is known up to a constant. The proposal should have heavier tails.
 * @example
 * const { points, weights } = qmcImportanceSample(([x]) => -(x ** 4), normal(), 1024);
 */
export function qmcImportanceSample(
  logTarget: PointFunction,
  proposal: Law,
  count: number,
  options: ImportanceOptions = {},
): ImportanceSample {
  const engine = immediate('qmcImportanceSample', options, ['seed']);
  return weigh(logTarget, proposal, count, checkSeed(options.seed), engine);
}

/**
 * As `qmcImportanceSample`, then resampled along the Hilbert curve, so that the weights are equal.
 * @example
 * const { points } = qmcSir(([x]) => -(x ** 4), normal(), 1024);
 */
export function qmcSir(
  logTarget: PointFunction,
  proposal: Law,
  count: number,
  options: ImportanceOptions = {},
): ImportanceSample {
  const engine = immediate('qmcSir', options, ['seed']);
  const sample = weigh(logTarget, proposal, count, checkSeed(options.seed), engine);
  const points = resampleEvenly(sample.points, sample.weights, streamOf(sample.seed, 'resampling'), engine);
  return { ...sample, points, weights: sample.weights.fill(1 / count) };
}

/** As many equally weighted points, by one stratified point each along the Hilbert curve. */
export function resampleEvenly(
  points: Matrix64,
  weights: Float64Array,
  stream: Stream,
  { backend, threads }: Immediate,
): Matrix64 {
  const { data, rows, columns } = points;
  const [order, places, chosen] = [new Uint32Array(rows), new Uint32Array(rows), zeros(rows, columns)];
  backend.hilbertOrder(data, columns, false, order, threads);
  backend.resample(
    weights.map((_, k) => weights[order[k]]),
    false,
    'stratified',
    stream,
    places,
    threads,
  );
  backend.gatherParticles(
    data,
    columns,
    places.map((place) => order[place]),
    chosen.data,
    threads,
  );
  return chosen;
}
