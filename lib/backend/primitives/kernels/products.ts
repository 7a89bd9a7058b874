import type { Kernel } from '../../../core/kernel.js';
import type { Matrix, Matrix64 } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';

/** Inputs are always float64, and are centered before they are rounded. A backend may use more digits. */
export type Precision = 'float64' | 'float32';

/** With angles x W: scale cos(angles + phases), or without phases scale [cos(angles), sin(angles)]. */
export interface Waves {
  /** W, with a row for each column of the data. */
  frequencies: Matrix64;
  phases?: Float64Array;
  scale: number;
}

export interface QuantileRequest {
  points: Matrix64;
  norm: 'l2' | 'l1';
  /** Leaves out the pairs of equal rows. */
  positiveOnly: boolean;
  probabilities: Float64Array;
}

export interface ProductPrimitives {
  /** k(a, b), in an array of the given precision. */
  kernelMatrix(
    request: { kernel: Kernel; a: Matrix64; b: Matrix64; precision: 'float64' },
    run: Run,
  ): Promise<Matrix64>;
  kernelMatrix(
    request: { kernel: Kernel; a: Matrix64; b: Matrix64; precision: Precision },
    run: Run,
  ): Promise<Matrix>;

  /** k(a, b) v, without storing k(a, b). Leaving out b means a, and halves the work. */
  kernelApply(
    request: { kernel: Kernel; a: Matrix64; b?: Matrix64; v: Matrix64; precision: Precision },
    run: Run,
  ): Promise<Matrix64>;

  /** k(x, x) for each row. */
  kernelDiagonal(request: { kernel: Kernel; points: Matrix64 }, run: Run): Promise<{ values: Float64Array }>;

  /** out = k(row, centers) */
  kernelRow(kernel: Kernel, centers: Matrix64, row: Float64Array, out: Float64Array): void;

  /** out = k(row, centers) coefficients */
  kernelExpansion(
    kernel: Kernel,
    centers: Matrix64,
    row: Float64Array,
    coefficients: Matrix64,
    out: Float64Array,
  ): void;

  /** Quantiles of the distances between all pairs of rows, interpolated linearly, or 0 with no pair. */
  distanceQuantiles(request: QuantileRequest, run: Run): Promise<{ quantiles: Float64Array }>;
  distanceQuantilesNow(request: QuantileRequest): Float64Array;

  fourierFeatures(request: { waves: Waves; points: Matrix64 }, run: Run): Promise<Matrix64>;
  fourierRow(waves: Waves, row: Float64Array, out: Float64Array): void;
}
