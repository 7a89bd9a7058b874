// Small dense algebra on arrays of rows. A triangle is the upper factor U of a matrix U'U.
import { OrthantError } from '../../../core/errors.js';

export type Vector = ArrayLike<number>;
export type Rows = readonly Float64Array[];

export function range(count: number): number[] {
  return Array.from({ length: count }, (_, i) => i);
}

export function sum(values: readonly number[]): number {
  return values.reduce((a, b) => a + b, 0);
}

/** Over the length of `a`. */
export function dot(a: Vector, b: Vector): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

export function addScaled(factor: number, x: Vector, y: Float64Array | number[]): void {
  for (let i = 0; i < x.length; i++) y[i] += factor * x[i];
}

export function scaleRows(rows: Rows, factor: number): void {
  for (const row of rows) for (let i = 0; i < row.length; i++) row[i] *= factor;
}

export function leastOf(values: readonly number[]): number {
  return values.reduce((best, value, i) => (value < values[best] ? i : best), 0);
}

export function column(rows: readonly Vector[], j: number): number[] {
  return rows.map((row) => row[j]);
}

export function setColumn(rows: Rows, j: number, values: Vector | number): void {
  rows.forEach((row, i) => (row[j] = typeof values === 'number' ? values : values[i]));
}

export function unit(length: number, j: number): number[] {
  return range(length).map((i) => Number(i === j));
}

/** U'^-1 b */
export function solveForward(factor: readonly Vector[], b: Vector): number[] {
  const x = Array.from(b);
  for (let i = 0; i < x.length; i++) {
    x[i] = factor[i][i] === 0 ? 0 : x[i] / factor[i][i];
    for (let j = i + 1; j < x.length; j++) x[j] -= x[i] * factor[i][j];
  }
  return x;
}

/** U^-1 b */
export function solveBackward(factor: readonly Vector[], b: Vector): number[] {
  const x = Array.from(b);
  for (let i = x.length - 1; i >= 0; i--) {
    for (let j = i + 1; j < x.length; j++) x[i] -= factor[i][j] * x[j];
    x[i] = factor[i][i] === 0 ? 0 : x[i] / factor[i][i];
  }
  return x;
}

/** Writes the factor of the n by n matrix with these entries. */
export function factorize(factor: Rows, n: number, entry: (i: number, j: number) => number): void {
  for (let j = 0; j < n; j++) {
    const above = solveForward(
      factor,
      range(j).map((i) => entry(i, j)),
    );
    [...above, Math.sqrt(entry(j, j) - dot(above, above))].forEach((value, i) => (factor[i][j] = value));
  }
}

export type Rotation = (a: number, b: number) => [number, number];

/** The rotation that takes (a, b) to (length, 0). */
export function rotationOf(first: number, second: number): Rotation {
  const length = Math.hypot(first, second);
  const [cos, sin] = length === 0 ? [1, 0] : [first / length, second / length];
  return (a, b) => [cos * a + sin * b, cos * b - sin * a];
}

/** Rotates a row and its targets into the factor and its right-hand sides. */
export function addRow(factor: Rows, sides: Rows, values: Vector, targets: Vector): void {
  const [row, rest] = [Array.from(values), Array.from(targets)];
  for (let k = 0; k < row.length; k++) {
    const rotate = rotationOf(factor[k][k], row[k]);
    for (let j = k; j < row.length; j++) [factor[k][j], row[j]] = rotate(factor[k][j], row[j]);
    sides.forEach((side, o) => ([side[k], rest[o]] = rotate(side[k], rest[o])));
  }
}

/** Takes row and column j out of U'U, and tells `follow` of each rotation of coordinates k and k + 1. */
export function deleteColumn(
  factor: Rows,
  n: number,
  j: number,
  follow: (k: number, rotate: Rotation) => void,
): void {
  for (let i = 0; i < n; i++) factor[i].fill(0, 0, i).copyWithin(j, j + 1, n);
  for (let k = j; k < n - 1; k++) {
    const [upper, lower] = [factor[k], factor[k + 1]];
    const rotate = rotationOf(upper[k], lower[k]);
    for (let i = k; i < n - 1; i++) [upper[i], lower[i]] = rotate(upper[i], lower[i]);
    follow(k, rotate);
  }
}

export function rotateColumns(rows: Rows, k: number, rotate: Rotation): void {
  for (const row of rows) [row[k], row[k + 1]] = rotate(row[k], row[k + 1]);
}

export function requireModerate(value: number): number {
  if (Math.abs(value) < 1e150) return value;
  const problem = "The sample is too large for the filter's arithmetic, or the filter has diverged";
  throw new OrthantError(
    'ERR_NUMERICAL',
    `${problem}, so it was not learned; scale the data, or use a smaller step size.`,
  );
}
