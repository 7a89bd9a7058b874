// Intervals and probabilities from outputs on rows that the model had not seen.
import { checkArray, checkNumber, checkRecord } from '../core/checks.js';
import { rowOf, zeros, type Matrix64 } from '../core/matrix.js';
import { minimizeScalar } from '../optimize/brent.js';

export interface Calibration {
  /** The sizes of the errors, ascending. */
  residuals?: Float64Array;
  /** Probabilities are the softmax of the outputs times this, or the logistic function of a single output. */
  sharpness?: number;
}

/** The logarithms of the probabilities of the classes. */
export function logProbabilities(outputs: Matrix64, sharpness: number, classes: number): Matrix64 {
  const logs = zeros(outputs.rows, classes);
  const first = classes - outputs.columns;
  for (let i = 0; i < outputs.rows; i++) {
    const row = rowOf(logs, i);
    let largest = first > 0 ? 0 : -Infinity;
    for (let k = first; k < classes; k++) {
      row[k] = sharpness * outputs.data[i * outputs.columns + k - first];
      largest = Math.max(largest, row[k]);
    }
    let total = 0;
    for (let k = 0; k < classes; k++) total += Math.exp(row[k] - largest);
    const offset = largest + Math.log(total);
    for (let k = 0; k < classes; k++) row[k] -= offset;
  }
  return logs;
}

/** Each row's log loss. The truth is softened by one row's worth, so that perfect outputs have a best sharpness. */
export function logLosses(
  outputs: Matrix64,
  sharpness: number,
  actual: Int32Array,
  classes: number,
): Float64Array {
  const logs = logProbabilities(outputs, sharpness, classes);
  return Float64Array.from(actual, (place, i) => {
    const row = rowOf(logs, i);
    return -(actual.length * row[place] + row.reduce((a, b) => a + b) / classes) / (actual.length + 1);
  });
}

export function calibrateClasses(
  outputs: Matrix64,
  actual: Int32Array,
  classes: number,
): { sharpness: number } {
  // The bounds are for scores from 0 to 1, and outputs run from -1 to 1.
  const sharpnessAt = (log: number): number => Math.exp(log) / (outputs.columns === 1 ? 1 : 2);
  const loss = (log: number): number =>
    logLosses(outputs, sharpnessAt(log), actual, classes).reduce((a, b) => a + b);
  return { sharpness: sharpnessAt(minimizeScalar(loss, { low: -3, high: 5, tolerance: 1e-6 }).x) };
}

export function calibrateErrors(outputs: Matrix64, actual: Matrix64): { residuals: Float64Array } {
  return { residuals: outputs.data.map((output, i) => Math.abs(output - actual.data[i])).sort() };
}

/** The half width of a split conformal interval. It is infinite if there are too few residuals for the level. */
export function halfWidth(residuals: Float64Array, level: number): number {
  // 0.9 * 10 must not round up past 9.
  const rank = Math.max(1, Math.ceil(level * (residuals.length + 1) - 1e-9));
  return rank > residuals.length ? Infinity : residuals[rank - 1];
}

export function openCalibration(saved: unknown = {}): Calibration {
  const { residuals, sharpness } = checkRecord('calibration', saved);
  return {
    residuals: residuals === undefined ? undefined : checkArray('residuals', residuals, Float64Array),
    sharpness: sharpness === undefined ? undefined : checkNumber('sharpness', sharpness),
  };
}
