// Least squares with weights that are not negative (Lawson and Hanson 1974).
import { addScaled, dot } from '../../core/dense.js';

/** The QR factorization of the columns in use, by Gram-Schmidt done twice. */
class Span {
  readonly #units: Float64Array[] = [];
  readonly #triangle: Float64Array[] = [];

  push(column: Float64Array): void {
    const [rest, shares] = [column.slice(), new Float64Array(this.#units.length + 1)];
    for (let round = 0; round < 2; round++) {
      this.#units.forEach((unit, i) => {
        const share = dot(unit, rest);
        shares[i] += share;
        addScaled(rest, -share, unit);
      });
    }
    const length = (shares[this.#units.length] = Math.sqrt(dot(rest, rest)));
    this.#units.push(rest.map((value) => value / length));
    this.#triangle.push(shares);
  }

  keep(count: number): void {
    this.#units.length = this.#triangle.length = count;
  }

  solve(target: Float64Array): Float64Array {
    const x = Float64Array.from(this.#units, (unit) => dot(unit, target));
    for (let j = x.length - 1; j >= 0; j--) {
      x[j] /= this.#triangle[j][j];
      addScaled(x.subarray(0, j), -x[j], this.#triangle[j]);
    }
    return x;
  }
}

/** The columns with a weight above 0, their weights, and the length of the residual. */
export function solveNonnegative(
  columns: readonly Float64Array[],
  target: Float64Array,
): { used: number[]; weights: number[]; residual: number } {
  const [span, norms] = [new Span(), columns.map((column) => Math.sqrt(dot(column, column)))];
  let [used, weights, rest]: [number[], number[], Float64Array] = [[], [], target];
  for (let round = 0; round < 10 * target.length && used.length < target.length; round++) {
    const slopes = columns.map((column, j) => dot(column, rest) / norms[j]);
    const next = slopes.reduce((best, slope, j) => (slope > slopes[best] ? j : best), 0);
    if (!(slopes[next] > 1e-13) || used.includes(next)) break;
    span.push(columns[next]);
    [used, weights] = [
      [...used, next],
      [...weights, 0],
    ];
    for (let free = span.solve(target); ; free = span.solve(target)) {
      // Move toward the free solution until a weight reaches 0, and drop that column.
      const reaches = weights.map((weight, i) => (free[i] > 0 ? Infinity : weight / (weight - free[i]) || 0));
      const step = Math.min(1, ...reaches);
      weights = weights.map((weight, i) => weight + step * (free[i] - weight));
      const dropped = reaches.indexOf(step);
      if (dropped < 0) break;
      used.splice(dropped, 1);
      weights.splice(dropped, 1);
      span.keep(dropped);
      for (const j of used.slice(dropped)) span.push(columns[j]);
    }
    rest = target.slice();
    for (const [i, j] of used.entries()) addScaled(rest, -weights[i], columns[j]);
  }
  return { used, weights, residual: Math.sqrt(dot(rest, rest)) };
}
