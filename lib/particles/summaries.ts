import { rowOf, zeros, type Matrix64 } from '../core/matrix.js';
import type { Immediate } from '../random/immediate.js';

/** Each matrix has a row for each time. */
export interface Moments {
  means: Matrix64;
  /** A covariance is one flat row. */
  covariances: Matrix64;
  /** One matrix for each of the probabilities asked for. */
  quantiles: Matrix64[];
}

/** Gathers the moments and quantiles of weighted points, time by time. */
export class Summaries {
  readonly moments: Moments;
  readonly #chances: Float64Array;

  constructor(
    times: number,
    private readonly dim: number,
    chances: ArrayLike<number>,
    private readonly compute: Immediate,
  ) {
    this.#chances = Float64Array.from(chances);
    const quantiles = Array.from(chances, () => zeros(times, dim));
    this.moments = { means: zeros(times, dim), covariances: zeros(times, dim * dim), quantiles };
  }

  add(time: number, points: Float64Array, weights: Float64Array): void {
    const { dim } = this;
    const { backend, threads } = this.compute;
    const { means, covariances, quantiles } = this.moments;
    backend.weightedMoments(points, dim, weights, rowOf(means, time), rowOf(covariances, time), threads);
    if (quantiles.length === 0) return;
    const found = zeros(quantiles.length, dim);
    backend.weightedQuantiles(points, dim, weights, this.#chances, found.data, threads);
    for (const [p, matrix] of quantiles.entries()) rowOf(matrix, time).set(rowOf(found, p));
  }
}
