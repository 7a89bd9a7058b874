import { selectBackend } from '../../backend/select.js';
import {
  checkArray,
  checkChoice,
  checkCount,
  checkFlag,
  checkList,
  checkNumber,
  invalid,
} from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { dot } from '../../core/dense.js';
import type { CompleteKernel } from '../../core/kernel.js';
import { rowOf, zeros, type Matrix64 } from '../../core/matrix.js';
import type { LoadOptions } from '../../core/model-file.js';
import { Philox } from '../../core/philox.js';
import type { Run } from '../../core/run.js';
import { readMatching, requireRows } from '../../kernels/points.js';
import { Model, openParts, type ModelParts, type PredictOptions } from '../../models/model.js';
import { extend, extendRow } from './anchors.js';
import { DensityGrid, type GridFields } from './density-grid.js';
import type { Histogram, Mode, Range } from './histogram.js';
import { midpoints, RESPONSE_BASES, responseValues } from './response-basis.js';
import { openSeriesFields, seriesState, type SeriesFields } from './saved.js';
import type { TuningRow } from './series.js';

export interface RawOptions extends PredictOptions {
  /** The series as it is, which may be negative and need not integrate to 1. */
  raw?: boolean;
}

export interface LevelOptions extends PredictOptions {
  /** The probability to hold. By default 0.9. */
  level?: number;
}

/** Densities that are constant on equal cells of a range, and 0 outside it. */
export interface GriddedDensities {
  range: Range;
  /** A row for each row of the data, and a column for each cell. */
  densities: Matrix64;
}

export function checkRange(value: unknown): Range {
  const ends = checkList('range', value, checkNumber);
  if (ends.length === 2 && ends[0] < ends[1] && ends[1] - ends[0] < Infinity) return [ends[0], ends[1]];
  throw invalid('range', 'two numbers, the lower first', value);
}

function checkLevel({ level = 0.9 }: LevelOptions): number {
  return checkNumber('level', level, { above: 0, below: 1 });
}

function readResponses(z: unknown): Float64Array {
  return readMatching('z', typeof z === 'number' ? [z] : z, { columns: 1 }).data;
}

/**
 * The whole distribution of a number, or of a class, given a row. `predict` gives its mean, or the likeliest
 * class. Each row takes O(training rows * (columns + responseComponents) + gridSize * responseComponents) time.
 */
export class SpectralDensityModel extends Model {
  readonly kind = 'spectral-density';
  readonly #grid: DensityGrid;

  constructor(
    parts: ModelParts,
    readonly fields: SeriesFields & GridFields,
  ) {
    super(parts);
    this.#grid = new DensityGrid(fields, fields.coefficients.columns);
  }

  static open(state: Record<string, unknown>, options: LoadOptions): SpectralDensityModel {
    const parts = openParts(state, options);
    return new SpectralDensityModel(parts, {
      ...openSeriesFields(state, parts.encoder.width),
      responseBasis: checkChoice('responseBasis', state.responseBasis, RESPONSE_BASES),
      range: checkRange(state.range),
      marginal: checkArray('marginal', state.marginal, Float64Array, parts.target.labels?.length),
      bumpThreshold: checkNumber('bumpThreshold', state.bumpThreshold, { min: 0 }),
    });
  }

  get kernel(): CompleteKernel {
    return this.fields.extension.anchors.kernel.spec;
  }

  get eigenvalues(): Float64Array {
    return this.fields.eigenvalues;
  }

  /** A row for each eigenfunction, and a column for each function of the response. */
  get coefficients(): Matrix64 {
    return this.fields.coefficients;
  }

  /** The loss before repair, for each kernel and number of components, at the best `responseComponents`. */
  get tuning(): readonly TuningRow[] {
    return this.fields.tuning;
  }

  /** The density of each row at its own z. One row may be given many. */
  async density(rows: Data, z: ArrayLike<number> | number, options: RawOptions = {}): Promise<Float64Array> {
    const places = readResponses(z);
    const { points, run } = this.#beginNumeric('density', rows, options, ['raw']);
    if (!checkFlag('raw', options.raw ?? false))
      return this.#at(points, places, (density, at) => density.density(at), run);
    if (points.rows > 1) requireRows('z', { rows: places.length }, points.rows, 'rows');
    const { extension, responseBasis, range } = this.fields;
    const coefficients = await extend(extension, points, run);
    const width = range[1] - range[0];
    const values = responseValues(
      responseBasis,
      coefficients.columns,
      places.map((at) => (at - range[0]) / width),
    );
    return places.map((_, k) => dot(rowOf(values, k), rowOf(coefficients, k % points.rows)) / width);
  }

  /** The probability of at most z, paired with the rows as in `density`. */
  async cdf(rows: Data, z: ArrayLike<number> | number, options: PredictOptions = {}): Promise<Float64Array> {
    const places = readResponses(z);
    const { points, run } = this.#beginNumeric('cdf', rows, options);
    return this.#at(points, places, (density, at) => density.cdf(at), run);
  }

  /** Each row's whole density, for a plot. `z` has the middle of each cell. */
  async densityGrid(rows: Data, options: RawOptions = {}): Promise<GriddedDensities & { z: Float64Array }> {
    const { points, run } = this.#beginNumeric('densityGrid', rows, options, ['raw']);
    const { range, marginal } = this.fields;
    const width = range[1] - range[0];
    const read = ({ heights }: Histogram): Float64Array => heights.map((height) => height / width);
    const densities = await this.#table(
      points,
      marginal.length,
      read,
      run,
      checkFlag('raw', options.raw ?? false),
    );
    return { range, z: midpoints(marginal.length).map((u) => range[0] + u * width), densities };
  }

  /** A column for each probability. */
  async predictQuantiles(
    rows: Data,
    probabilities: ArrayLike<number>,
    options: PredictOptions = {},
  ): Promise<Matrix64> {
    const wanted = readMatching('probabilities', probabilities, { columns: 1 }).data;
    wanted.forEach((probability, k) => checkNumber(`probabilities[${k}]`, probability, { min: 0, max: 1 }));
    const { points, run } = this.#beginNumeric('predictQuantiles', rows, options);
    return this.#table(points, wanted.length, (density) => wanted.map((p) => density.quantile(p)), run);
  }

  /** A lower and an upper bound for each row, with equal tails outside them. */
  async predictInterval(rows: Data, options: LevelOptions = {}): Promise<Matrix64> {
    const { points, run } = this.#beginNumeric('predictInterval', rows, options, ['level']);
    const tail = (1 - checkLevel(options)) / 2;
    return this.#table(points, 2, (density) => [density.quantile(tail), density.quantile(1 - tail)], run);
  }

  /** For each row, the shortest set that holds the level, as intervals from the lowest up. */
  async highestDensityRegion(rows: Data, options: LevelOptions = {}): Promise<[number, number][][]> {
    const { points, run } = this.#beginNumeric('highestDensityRegion', rows, options, ['level']);
    const level = checkLevel(options);
    return this.#map(points, (density) => density.region(level), run);
  }

  /** For each row its peaks, the highest first. */
  async modes(rows: Data, options: PredictOptions = {}): Promise<Mode[][]> {
    const { points, run } = this.#beginNumeric('modes', rows, options);
    return this.#map(points, (density) => density.modes(), run);
  }

  /** `count` draws for each row, by default 1. */
  async sample(
    rows: Data,
    options: PredictOptions & { count?: number } = {},
  ): Promise<Matrix64 & { seed: number }> {
    const { points, run } = this.#beginNumeric('sample', rows, options, ['count']);
    const [count, random] = [checkCount('count', options.count ?? 1), new Philox(run.stream('sampling'))];
    const draw = (density: Histogram): Float64Array =>
      new Float64Array(count).map(() => density.quantile(random.uniform()));
    return { ...(await this.#table(points, count, draw, run)), seed: run.seed };
  }

  /** A row of probabilities for each row, in the order of `labels`. */
  async predictProbabilities(rows: Data, options: PredictOptions = {}): Promise<Matrix64> {
    const classes = this.labels?.length;
    if (!classes) throw this.lacks('classes', 'ask for quantiles, or fit it with the task "classification"');
    const { points, run } = this.begin('predictProbabilities', rows, options);
    return this.#table(points, classes, ({ heights }) => heights.map((height) => height / classes), run);
  }

  outputs(points: Matrix64, run: Run): Promise<Matrix64> {
    return this.#table(points, this.outputCount, (density) => this.#outputsOf(density), run);
  }

  protected outputsOne(point: Float64Array, out: Float64Array): void {
    const { backend } = this.parts;
    out.set(
      this.#outputsOf(
        this.#grid.one(extendRow(this.fields.extension, point, selectBackend(backend)), backend),
      ),
    );
  }

  protected state(): object {
    return seriesState(this.fields);
  }

  #outputsOf(density: Histogram): ArrayLike<number> {
    const { heights } = density;
    if (!this.labels) return [density.mean()];
    return heights.length === 2
      ? [(heights[1] - heights[0]) / 2]
      : heights.map((height) => height / heights.length);
  }

  #beginNumeric(
    owner: string,
    rows: Data,
    options: PredictOptions,
    own?: string[],
  ): { points: Matrix64; run: Run } {
    if (this.labels)
      throw this.lacks('numeric target', 'ask for probabilities, or fit it with the task "regression"');
    return this.begin(owner, rows, options, own);
  }

  async #map<Result>(
    points: Matrix64,
    read: (density: Histogram, row: number) => Result,
    run: Run,
    raw?: boolean,
  ): Promise<Result[]> {
    return this.#grid.map(
      await extend(this.fields.extension, points, run.part(0, 0.7)),
      read,
      run.part(0.7, 1),
      raw,
    );
  }

  async #table(
    points: Matrix64,
    columns: number,
    read: (density: Histogram) => ArrayLike<number>,
    run: Run,
    raw?: boolean,
  ): Promise<Matrix64> {
    run.requireMemory(8 * points.rows * columns, 'The result', 'pass the rows in parts');
    const table = zeros(points.rows, columns);
    const write = (density: Histogram, i: number): void => {
      table.data.set(read(density), i * columns);
    };
    await this.#map(points, write, run, raw);
    return table;
  }

  async #at(
    points: Matrix64,
    places: Float64Array,
    read: (density: Histogram, z: number) => number,
    run: Run,
  ): Promise<Float64Array> {
    if (points.rows === 1)
      return (await this.#map(points, (density) => places.map((z) => read(density, z)), run))[0];
    requireRows('z', { rows: places.length }, points.rows, 'rows');
    return Float64Array.from(await this.#map(points, (density, i) => read(density, places[i]), run));
  }
}
