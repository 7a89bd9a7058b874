// The one interface behind every explicit feature map.
import { selectBackend } from '../backend/select.js';
import { checkArray, checkOptions } from '../core/checks.js';
import type { Data } from '../core/data.js';
import type { Matrix64 } from '../core/matrix.js';
import { saveModelFile } from '../core/model-file.js';
import { Run, RUN_OPTIONS, type BackendChoice, type RunOptions } from '../core/run.js';
import { readMatching, readRow, type Layout } from '../kernels/points.js';

/** What a map is rebuilt from. `kind` is a key of FEATURE_MAP_KINDS, and part of the file format. */
export interface FeatureMapState {
  kind: string;
  [field: string]: unknown;
}

/** An immutable map z from rows of `inputs` values to `features` values, with z(x).z(y) near a kernel. */
export abstract class FeatureMap {
  readonly inputs: number;
  readonly #layout: Layout;
  readonly #row: Float64Array;

  protected constructor(
    layout: Layout,
    readonly features: number,
    protected readonly backend: BackendChoice,
  ) {
    this.inputs = layout.columns;
    this.#layout = { columns: layout.columns, names: layout.names };
    this.#row = new Float64Array(layout.columns);
  }

  /** A row of features for each row of the data. */
  async transform(rows: Data, options: RunOptions = {}): Promise<Matrix64> {
    checkOptions('transform', options, RUN_OPTIONS);
    const run = Run.start('features', { ...options, backend: options.backend ?? this.backend });
    const points = readMatching('rows', rows, this.#layout);
    run.requireMemory(
      8 * points.rows * (this.features + 2 * this.inputs),
      'transform',
      'pass the rows in parts',
    );
    return this.mapRows(points, run);
  }

  /** The features of one row, at once. They go into `out` if it is given. */
  transformOne(
    row: ArrayLike<number> | number,
    out: Float64Array = new Float64Array(this.features),
  ): Float64Array {
    this.mapRow(readRow(row, this.#row), checkArray('out', out, Float64Array, this.features));
    return out;
  }

  async save(path: string): Promise<void> {
    await saveModelFile(path, 'feature-map', this.state());
  }

  /** The features of checked rows times `weights`. A map may override this with a fused product. */
  async mapTimes(points: Matrix64, weights: Matrix64, run: Run): Promise<Matrix64> {
    return selectBackend(run.backend).multiply(
      { a: await this.mapRows(points, run.part(0, 0)), b: weights },
      run,
    );
  }

  /** As `transform`, for rows that are already checked. */
  abstract mapRows(points: Matrix64, run: Run): Promise<Matrix64>;

  /** As `transformOne`, for a row that is already checked. */
  abstract mapRow(row: Float64Array, out: Float64Array): void;

  /** Plain data that `openFeatureMap` turns back into this map. It may nest in a model's state. */
  abstract state(): FeatureMapState;
}
