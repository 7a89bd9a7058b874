// What the two shapes share: each is linear in its coefficients, after an optional feature map.
import { checkArray, checkNumber } from '../core/checks.js';
import type { Data } from '../core/data.js';
import { tabulate } from '../core/dense.js';
import { OrthantError } from '../core/errors.js';
import { rowRange, zeros, type Matrix64 } from '../core/matrix.js';
import type { LoadOptions } from '../core/model-file.js';
import type { Run } from '../core/run.js';
import type { FeatureMap } from '../features/feature-map.js';
import { openFeatureMap } from '../features/kinds.js';
import { halfWidth, logProbabilities, openCalibration, type Calibration } from './calibration.js';
import { Model, type ModelParts, type PredictOptions } from './model.js';

/** How many mapped values are held at a time. */
const CHUNK = 1 << 21;

export interface LinearFields {
  /** Applied to the encoded rows first. */
  map?: FeatureMap;
  /** A column for each output. */
  coefficients: Matrix64;
  intercept: Float64Array;
  /** The least and the greatest output. */
  range?: Float64Array;
  calibration?: Calibration;
}

export function openLinearFields(
  state: Record<string, unknown>,
  coefficients: Matrix64,
  options: LoadOptions,
): LinearFields {
  return {
    map: state.map === undefined ? undefined : openFeatureMap(state.map, options),
    coefficients,
    intercept: checkArray('intercept', state.intercept, Float64Array, coefficients.columns),
    range: state.range === undefined ? undefined : checkArray('range', state.range, Float64Array, 2),
    calibration: openCalibration(state.calibration),
  };
}

export abstract class LinearModel<Fields extends LinearFields = LinearFields> extends Model {
  readonly #mapped?: Float64Array;

  constructor(
    parts: ModelParts,
    readonly fields: Fields,
  ) {
    super(parts, fields.coefficients.columns);
    if (fields.map && fields.map.inputs !== parts.encoder.width) {
      const found = `The feature map takes ${fields.map.inputs} inputs, but the data have ${parts.encoder.width}`;
      throw new OrthantError('ERR_SHAPE', `${found}; make the map for these data.`);
    }
    this.#mapped = fields.map && new Float64Array(fields.map.features);
  }

  get coefficients(): Matrix64 {
    return this.fields.coefficients;
  }

  get intercept(): Float64Array {
    return this.fields.intercept;
  }

  /** A row of probabilities for each row, in the order of `labels`. */
  async predictProbabilities(rows: Data, options: PredictOptions = {}): Promise<Matrix64> {
    const [labels, sharpness] = [this.labels, this.fields.calibration?.sharpness];
    if (!labels) throw this.lacks('classes', 'ask for an interval, or fit it with the task "classification"');
    if (sharpness === undefined) throw this.lacks('calibrated probabilities', 'train it with fit');
    const logs = logProbabilities(
      await this.outputsFor('predictProbabilities', rows, options),
      sharpness,
      labels.length,
    );
    return { ...logs, data: logs.data.map(Math.exp) };
  }

  /**
   * A lower and an upper bound for each row. On average over rows like the training rows, they hold the
   * true value with the probability `level`, which is 0.9 by default.
   */
  async predictInterval(rows: Data, options: PredictOptions & { level?: number } = {}): Promise<Matrix64> {
    const residuals = this.fields.calibration?.residuals;
    if (this.labels) throw this.lacks('numeric target', 'ask for probabilities');
    if (!residuals) throw this.lacks('calibrated intervals', 'train it with fit');
    const { data } = await this.outputsFor('predictInterval', rows, options, ['level']);
    const half = halfWidth(residuals, checkNumber('level', options.level ?? 0.9, { above: 0, below: 1 }));
    return tabulate(data.length, 2, (i, end) => data[i] + (end === 0 ? -half : half));
  }

  async outputs(points: Matrix64, run: Run): Promise<Matrix64> {
    const { map } = this.fields;
    if (!map) return this.#finish(await this.combine(points, run));
    const outputs = zeros(points.rows, this.outputCount);
    const step = Math.ceil(CHUNK / map.features);
    for (let begin = 0; begin < points.rows; begin += step) {
      const end = Math.min(points.rows, begin + step);
      const part = await this.mapAndCombine(
        map,
        rowRange(points, begin, end),
        run.part(begin / points.rows, end / points.rows),
      );
      outputs.data.set(part.data, begin * outputs.columns);
    }
    return this.#finish(outputs);
  }

  /** The outputs for mapped rows, before the intercept. */
  protected abstract combine(mapped: Matrix64, run: Run): Promise<Matrix64>;
  protected abstract combineOne(mapped: Float64Array, out: Float64Array): void;

  protected async mapAndCombine(map: FeatureMap, points: Matrix64, run: Run): Promise<Matrix64> {
    return this.combine(await map.mapRows(points, run.part(0, 0)), run);
  }

  protected outputsOne(point: Float64Array, out: Float64Array): void {
    if (this.#mapped) this.fields.map?.mapRow(point, this.#mapped);
    this.combineOne(this.#mapped ?? point, out);
    this.#finish({ data: out, rows: 1, columns: out.length });
  }

  protected state(): object {
    const { map, coefficients, intercept, range, calibration } = this.fields;
    return { map: map?.state(), coefficients, intercept, range, calibration };
  }

  #finish(outputs: Matrix64): Matrix64 {
    const { data, columns } = outputs;
    const { intercept, range } = this.fields;
    for (let i = 0; i < data.length; i++) {
      const value = data[i] + intercept[i % columns];
      data[i] = range ? Math.min(range[1], Math.max(range[0], value)) : value;
    }
    return outputs;
  }
}
