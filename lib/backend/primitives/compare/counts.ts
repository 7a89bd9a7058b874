import type { Labelings } from '../../../core/labelings.js';
import type { Matrix64 } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';

/** Two samples by column: each row of `values` is one variable, whose first `split` values are the first sample's. */
export interface Variables {
  readonly values: Matrix64;
  readonly split: number;
}

/** No exact p-value is reported below this. */
export const LEAST_P_VALUE = 1e-300;

/** The axes on which a corner is at the top of its box: those of its bits if `all` are numbered, or else one. */
export function raisedAxes(corner: number, all: boolean): number[] {
  if (!all) return corner === 0 ? [] : [corner - 1];
  return Array.from({ length: 32 - Math.clz32(corner) }, (_, k) => k).filter((k) => (corner >> k) & 1);
}

export interface CountPrimitives {
  /**
   * For each variable, the largest |a m - b n| over the counts a and b at or below a value, and the
   * least value that gives it.
   */
  ksDistances(
    request: { variables: Variables },
    run: Run,
  ): Promise<{ numerators: Float64Array; cuts: Float64Array }>;

  /** For each labeling, the largest numerator over all variables. */
  ksRelabeled(
    request: { variables: Variables; labelings: Labelings },
    run: Run,
  ): Promise<{ numerators: Float64Array }>;

  /** The share of all labelings of the first variable whose numerator is at least this one. */
  ksPValue(request: { variables: Variables; numerator: number }, run: Run): Promise<{ pValue: number }>;

  /**
   * The box around the points, and a row of `squares` for each of `count` corners, with its squared distance to
   * each point. Every backend rounds these alike. `normalize` first makes the box the unit cube.
   */
  cornerDistances(
    request: { points: Matrix64; first: number; count: number; all: boolean; normalize: boolean },
    run: Run,
  ): Promise<{ low: Float64Array; high: Float64Array; squares: Float64Array }>;

  /**
   * The orthant, around one of the `origins`, whose weights have the largest absolute sum. Of several: the
   * first origin, then the lowest code. An open orthant omits the points that tie with its origin anywhere.
   */
  heaviestOrthant(
    request: { points: Matrix64; weights: Float64Array; origins: Uint32Array; open: boolean },
    run: Run,
  ): Promise<{ gap: number; origin: number; upper: Uint8Array }>;

  /**
   * For each labeling, the sum over cells of q log(q / p), where p and q are the first and second sample's
   * shares plus `smoothing`. Each row's cell is a number below the count of rows.
   */
  cellDivergences(
    request: { cells: Uint32Array; split: number; smoothing: number; labelings: Labelings },
    run: Run,
  ): Promise<{ values: Float64Array }>;
}
