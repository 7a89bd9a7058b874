// The column map that `fit` learns: a monotone, piecewise linear warp of each column, then a linear map.
import { selectBackend } from '../backend/select.js';
import { checkArray, checkList, checkMatrix, checkRecord } from '../core/checks.js';
import { addScaled } from '../core/dense.js';
import { rowOf, zeros, type Matrix64 } from '../core/matrix.js';
import type { LoadOptions } from '../core/model-file.js';
import type { BackendChoice, Run } from '../core/run.js';
import { FeatureMap, type FeatureMapState } from './feature-map.js';

/** The line through (knots[q], heights[q]), which is flat beyond its ends. */
export interface Warp {
  knots: Float64Array;
  heights: Float64Array;
}

/** The segment that holds x, plus the share of that segment below x. */
export function placeOn(knots: Float64Array, x: number): number {
  if (x <= knots[0]) return 0;
  for (let q = 1; q < knots.length; q++)
    if (x < knots[q]) return q - 1 + (x - knots[q - 1]) / (knots[q] - knots[q - 1]);
  return knots.length - 1;
}

export function heightAt(heights: Float64Array, place: number): number {
  const q = Math.floor(place);
  return q === place ? heights[q] : heights[q] + (place - q) * (heights[q + 1] - heights[q]);
}

/** A matrix to multiply the warped row by, or a row of factors for each copy of it. */
export type Metric =
  { projection: Matrix64; scales?: undefined } | { projection?: undefined; scales: Matrix64 };

export class WarpMap extends FeatureMap {
  readonly #warped: Float64Array;

  constructor(
    readonly warps: readonly Warp[],
    readonly metric: Metric,
    backend: BackendChoice,
  ) {
    super(
      { columns: warps.length },
      metric.projection ? metric.projection.columns : metric.scales.data.length,
      backend,
    );
    this.#warped = new Float64Array(warps.length);
  }

  static open(state: Record<string, unknown>, { backend = 'auto' }: LoadOptions): WarpMap {
    const warps = checkList('warps', state.warps, (name, item) => {
      const saved = checkRecord(name, item);
      const knots = checkArray('knots', saved.knots, Float64Array);
      return { knots, heights: checkArray('heights', saved.heights, Float64Array, knots.length) };
    });
    const metric = state.projection
      ? { projection: checkMatrix('projection', state.projection, { rows: warps.length }) }
      : { scales: checkMatrix('scales', state.scales, { columns: warps.length }) };
    return new WarpMap(warps, metric, backend);
  }

  async mapRows(points: Matrix64, run: Run): Promise<Matrix64> {
    const { projection } = this.metric;
    const result = zeros(points.rows, projection ? this.inputs : this.features);
    for (let i = 0; i < points.rows; i++) {
      if (projection) this.#warp(rowOf(points, i), rowOf(result, i));
      else this.mapRow(rowOf(points, i), rowOf(result, i));
      if (i % 256 === 255) await run.breathe();
    }
    return projection ? selectBackend(run.backend).multiply({ a: result, b: projection }, run) : result;
  }

  mapRow(row: Float64Array, out: Float64Array): void {
    const [warped, { projection, scales }] = [this.#warped, this.metric];
    this.#warp(row, warped);
    out.fill(0);
    if (projection) for (let j = 0; j < warped.length; j++) addScaled(out, warped[j], rowOf(projection, j));
    else for (let k = 0; k < out.length; k++) out[k] = scales.data[k] * warped[k % warped.length];
  }

  state(): FeatureMapState {
    return { kind: 'warp', warps: this.warps, ...this.metric };
  }

  #warp(row: Float64Array, out: Float64Array): void {
    for (let j = 0; j < row.length; j++)
      out[j] = heightAt(this.warps[j].heights, placeOn(this.warps[j].knots, row[j]));
  }
}
