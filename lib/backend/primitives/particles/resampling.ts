import type { Matrix64 } from '../../../core/matrix.js';
import type { Stream } from '../../../core/philox.js';
import type { Run } from '../../../core/run.js';

export const SCHEMES = ['systematic', 'stratified', 'multinomial', 'residual', 'ssp', 'killing'] as const;
export type Scheme = (typeof SCHEMES)[number];

/** The most particles, and the most ancestors. */
export const MAX_PARTICLES = 2 ** 31 - 2;

export interface WeightSums {
  /** The largest value, as given: a log-weight or a weight. */
  largest: number;
  /** The sum of the weights, scaled so that the largest is 1. It is 0 if all are zero. */
  sum: number;
  ess: number;
}

/**
 * Weights need not sum to 1, and a value that is no weight is an error that names the particle.
 * Points are finite rows of `dim` values.
 */
export interface ResamplingPrimitives {
  /** `out` gets weights that sum to 1, or zeros if all are zero. It must not be `values`. */
  sumWeights(values: Float64Array, log: boolean, out: Float64Array | null, threads: number): WeightSums;

  /**
   * Fills `out` with ancestors, which ascend except under killing. A scheme reads the uniforms that it
   * needs from their start. For `'sorted'` they are the ascending points of the inverse-CDF walk.
   */
  resample(
    values: Float64Array,
    log: boolean,
    scheme: Scheme | 'sorted',
    uniforms: Stream | Float64Array,
    out: Uint32Array,
    threads: number,
  ): void;

  /** `count` ancestors for each row of weights. Row b uses the stream with index `stream.index + b`. */
  resampleBatch(
    request: { values: Matrix64; log: boolean; scheme: Scheme; count: number; stream: Stream },
    run: Run,
  ): Promise<{ ancestors: Uint32Array }>;

  gatherParticles(
    points: Float64Array,
    dim: number,
    ancestors: Uint32Array,
    out: Float64Array,
    threads: number,
  ): void;

  /**
   * The order by value in one dimension, and by Hilbert index in more; ties keep their order. Points that
   * are not already `inCube` are standardized and sent through the logistic function.
   */
  hilbertOrder(points: Float64Array, dim: number, inCube: boolean, out: Uint32Array, threads: number): void;

  weightedMoments(
    points: Float64Array,
    dim: number,
    weights: Float64Array,
    mean: Float64Array,
    covariance: Float64Array | null,
    threads: number,
  ): void;

  /** A row for each chance: in each column, the least value with that share of the weight at or below it. */
  weightedQuantiles(
    points: Float64Array,
    dim: number,
    weights: Float64Array,
    chances: Float64Array,
    out: Float64Array,
    threads: number,
  ): void;
}
