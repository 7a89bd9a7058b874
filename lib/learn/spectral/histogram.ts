import { dot } from '../../core/dense.js';
import { cellOf } from './response-basis.js';

export type Range = readonly [low: number, high: number];

export interface Mode {
  value: number;
  density: number;
}

/** A density that is constant on equal cells of a range. The heights have the mean 1. */
export class Histogram {
  readonly #low: number;
  readonly #width: number;
  #sums?: Float64Array;

  constructor(
    readonly heights: Float64Array,
    [low, high]: Range,
  ) {
    [this.#low, this.#width] = [low, high - low];
  }

  density(z: number): number {
    const u = (z - this.#low) / this.#width;
    return u >= 0 && u <= 1 ? this.heights[cellOf(u, this.heights.length)] / this.#width : 0;
  }

  cdf(z: number): number {
    const [u, cells, sums] = [(z - this.#low) / this.#width, this.heights.length, this.#runningSums()];
    if (u <= 0 || u >= 1) return Number(u >= 1);
    const cell = cellOf(u, cells);
    return Math.min(1, (sums[cell] + (u * cells - cell) * this.heights[cell]) / sums[cells]);
  }

  quantile(probability: number): number {
    const sums = this.#runningSums();
    const wanted = Math.max(Number.MIN_VALUE, probability * sums[this.heights.length]);
    let [below, above] = [0, this.heights.length];
    while (above - below > 1) {
      const middle = (below + above) >> 1;
      if (sums[middle] < wanted) below = middle;
      else above = middle;
    }
    return this.#place(below + (wanted - sums[below]) / (sums[above] - sums[below]));
  }

  mean(): number {
    let moment = 0;
    for (let cell = 0; cell < this.heights.length; cell++) moment += (cell + 0.5) * this.heights[cell];
    return this.#place(moment / this.heights.length);
  }

  /** The integral of the square, less twice the density at z. */
  loss(z: number): number {
    return dot(this.heights, this.heights) / this.heights.length / this.#width - 2 * this.density(z);
  }

  /** The middle of each peak, the highest first. */
  modes(): Mode[] {
    const { heights } = this;
    const modes: Mode[] = [];
    for (let begin = 0, end = 1; begin < heights.length; begin = end++) {
      while (end < heights.length && heights[end] === heights[begin]) end++;
      const beside = Math.max(begin > 0 ? heights[begin - 1] : 0, end < heights.length ? heights[end] : 0);
      if (heights[begin] > beside)
        modes.push({ value: this.#place((begin + end) / 2), density: heights[begin] / this.#width });
    }
    return modes.sort((a, b) => b.density - a.density);
  }

  /** The shortest union of whole cells with at least this mass, as intervals. Equal cells go in together. */
  region(level: number): [number, number][] {
    const { heights } = this;
    let missing = level * heights.length;
    const least = heights.toSorted().findLast((height) => (missing -= height) <= 0) ?? Number.MIN_VALUE;
    const intervals: [number, number][] = [];
    for (let begin = 0, end = 0; begin < heights.length; begin = ++end) {
      while (end < heights.length && heights[end] >= least) end++;
      if (end > begin) intervals.push([this.#place(begin), this.#place(end)]);
    }
    return intervals;
  }

  #place(cells: number): number {
    return this.#low + (cells / this.heights.length) * this.#width;
  }

  #runningSums(): Float64Array {
    if (this.#sums) return this.#sums;
    const sums = new Float64Array(this.heights.length + 1);
    for (let cell = 0; cell < this.heights.length; cell++) sums[cell + 1] = sums[cell] + this.heights[cell];
    return (this.#sums = sums);
  }
}
