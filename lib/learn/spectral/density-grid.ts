// From a row's coefficients in the response basis to a true density on a grid.
import { selectBackend } from '../../backend/select.js';
import { dot } from '../../core/dense.js';
import { rowOf, rowRange, type Matrix64 } from '../../core/matrix.js';
import type { BackendChoice, Run } from '../../core/run.js';
import { Histogram, type Range } from './histogram.js';
import { midpoints, responseValues, type ResponseBasis } from './response-basis.js';

const BLOCK_VALUES = 1 << 17;

export interface GridFields {
  responseBasis: ResponseBasis;
  range: Range;
  /** The heights of the training responses' own density, for a row whose estimate is nowhere above 0. */
  marginal: Float64Array;
  bumpThreshold: number;
}

export class DensityGrid {
  /** A row for each cell, and a column for each of the basis's functions. */
  readonly #values: Matrix64;

  constructor(
    readonly fields: GridFields,
    components: number,
  ) {
    this.#values = responseValues(fields.responseBasis, components, midpoints(fields.marginal.length));
  }

  /** What `read` makes of each row's density. With `raw` that is not repaired. */
  async map<Result>(
    coefficients: Matrix64,
    read: (density: Histogram, row: number) => Result,
    run: Run,
    raw = false,
  ): Promise<Result[]> {
    const { marginal, bumpThreshold, range } = this.fields;
    const [backend, step] = [selectBackend(run.backend), Math.ceil(BLOCK_VALUES / marginal.length)];
    const results: Result[] = [];
    for (let begin = 0; begin < coefficients.rows; begin += step) {
      const a = rowRange(coefficients, begin, Math.min(coefficients.rows, begin + step));
      const heights = await backend.multiply({ a, b: this.#values, transposeB: true }, run.part(0, 0));
      if (!raw) backend.repairDensities(heights.data, marginal, bumpThreshold);
      for (let i = 0; i < a.rows; i++) results.push(read(new Histogram(rowOf(heights, i), range), begin + i));
      await run.breathe(results.length / coefficients.rows);
    }
    return results;
  }

  one(coefficients: Float64Array, backend: BackendChoice): Histogram {
    const { marginal, bumpThreshold, range } = this.fields;
    const heights = marginal.map((_, cell) => dot(coefficients, rowOf(this.#values, cell)));
    selectBackend(backend).repairDensities(heights, marginal, bumpThreshold);
    return new Histogram(heights, range);
  }
}
