import { OrthantError } from '../core/errors.js';
import type { Matrix64 } from '../core/matrix.js';
import { columnOf } from '../core/records.js';
import { wrongWidth } from '../kernels/points.js';
import { levelFinder } from './input-columns.js';
import type { Label } from './target.js';

/** A regression has `rmse`, `mae` and `r2`, over all its targets. Classes have `accuracy`. */
export interface Score {
  rows: number;
  rmse?: number;
  mae?: number;
  /** The share of the variance that is explained. NaN if the target is constant. */
  r2?: number;
  accuracy?: number;
}

export function regressionScore(predicted: Matrix64, actual: Matrix64 | Label[]): Score {
  if (Array.isArray(actual)) {
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      'The model predicts numbers, but the true values hold labels; mend them.',
    );
  }
  if (actual.columns !== predicted.columns) throw wrongWidth('y', actual.columns, predicted.columns);
  const { data, rows, columns } = actual;
  const means = new Float64Array(columns);
  for (let i = 0; i < data.length; i++) means[i % columns] += (data[i] - data[i % columns]) / rows;
  let [squares, sizes, spread] = [0, 0, 0];
  for (let i = 0; i < data.length; i++) {
    squares += (data[i] - predicted.data[i]) ** 2;
    sizes += Math.abs(data[i] - predicted.data[i]);
    spread += (data[i] - data[i % columns] - means[i % columns]) ** 2;
  }
  return {
    rows,
    rmse: Math.sqrt(squares / data.length),
    mae: sizes / data.length,
    r2: spread > 0 ? 1 - squares / spread : NaN,
  };
}

export function classScore(predicted: Int32Array, actual: Int32Array): Score {
  return {
    rows: actual.length,
    accuracy: actual.filter((place, i) => place === predicted[i]).length / actual.length,
  };
}

/** Each value's place among the labels, or -1. A file may spell a label otherwise, as "1" for 1 or "yes" for true. */
export function placesAmong(labels: readonly Label[], actual: Matrix64 | Label[]): Int32Array {
  if (!Array.isArray(actual) && actual.columns > 1) throw wrongWidth('y', actual.columns, 1);
  const cells: Label[] = Array.isArray(actual) ? actual : Array.from(actual.data);
  const exact = new Map(labels.map((label, k) => [label, k]));
  const placeOf = levelFinder(labels.map(String), columnOf('y', cells));
  return Int32Array.from(cells, (cell, row) => exact.get(cell) ?? placeOf(row) ?? -1);
}
