import type { Matrix64 } from '../../../core/matrix.js';
import type { Stream } from '../../../core/philox.js';
import type { Run } from '../../../core/run.js';

/** The monitor keeps a moving average of each feature at each of these rates. */
export const RATES = [0.1, 0.02] as const;
/** Singles, pairs and whitened scores. */
export const FAMILIES = 3;
export const LEAST_SPREAD = 0.2;
export const CLIP = 5;

/** A feature f becomes (f - mean) scale, kept within CLIP of 0, less its center. */
export interface Scaling {
  means: Float64Array;
  /** 1 over the standard deviation, or over LEAST_SPREAD if that is larger. */
  scales: Float64Array;
  centers: Float64Array;
}

/**
 * A row's features are its `singles`, then u[j] u[k] for each k below `paired` and each j below k, then its
 * `whitened` scores u.
 */
export interface DriftRequest {
  singles: Matrix64;
  whitened: Matrix64;
  paired: number;
  /** How often each row counts toward the scaling. */
  counts: Uint32Array;
  /** Run r takes `runLength` of all the rows, in circular blocks that start where stream `index + r` says. */
  runs: number;
  runLength: number;
  blockLength: number;
  stream: Stream;
}

export interface DriftPrimitives {
  /**
   * `maxima` has, for each run and each rate, the highest that three values reach: the largest absolute
   * average of the singles, that of the pairs, and the norm of the whitened scores' averages.
   */
  calibrateDrift(request: DriftRequest, run: Run): Promise<Scaling & { maxima: Float64Array }>;
}
