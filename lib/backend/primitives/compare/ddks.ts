import type { Labelings, Samples } from '../../../core/labelings.js';
import type { Run } from '../../../core/run.js';

/** An orthant around a pooled row, holding `first` and `second` rows of the two samples. */
export interface DdksCell {
  /** |first * m - second * n| */
  numerator: number;
  origin: number;
  /** For each column, 1 if the cell holds values at or above the origin's, and 0 if below. */
  upper: Uint8Array;
  first: number;
  second: number;
}

export interface DdksPrimitives {
  /** The cell with the largest gap. Of several: the lowest origin, then the lowest sum of 2^k upper[k]. */
  ddksWitness(request: { samples: Samples }, run: Run): Promise<DdksCell>;

  /** For each labeling, the larger of its numerator and `floor`. A high floor saves work. */
  ddksRelabeled(
    request: { samples: Samples; labelings: Labelings; floor: number },
    run: Run,
  ): Promise<{ numerators: Float64Array }>;

  /** Equation 10 of Hagen et al. (2021) with either rate, or the union bound on the permutation p-value. */
  ddksPValue(
    request: { samples: Samples; numerator: number; formula: 'bayes' | 'plugin' | 'bound' },
    run: Run,
  ): Promise<{ pValue: number }>;
}
