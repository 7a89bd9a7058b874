// Fourier features in a few bits each (Li and Li 2021).
import { wordsPerRow, type PackedRows, type Source } from '../../backend/primitives/training/source.js';
import { selectBackend } from '../../backend/select.js';
import { checkArray, checkCount, checkFlag, checkOptions, checkRecord, invalid } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { dot } from '../../core/dense.js';
import { OrthantError } from '../../core/errors.js';
import type { KernelOption } from '../../core/kernel.js';
import { allocate, rowOf, type Matrix64 } from '../../core/matrix.js';
import { saveModelFile, type LoadOptions } from '../../core/model-file.js';
import { streamOf } from '../../core/philox.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../../core/run.js';
import { isSparse, type Rows, type SparseMatrix } from '../../core/sparse.js';
import type { FeatureMapState } from '../feature-map.js';
import { DrawnMap } from '../randomized/drawn-map.js';
import { SourceMap } from '../randomized/source-map.js';
import { readRows, stretches } from '../randomized/sources.js';
import { drawMap, MAP_OPTIONS, type StructuredOptions } from '../randomized/structured.js';
import { QUANTIZER_OPTIONS, readQuantizer, type Quantizer, type QuantizerOptions } from './quantizers.js';

export interface CodingOptions extends QuantizerOptions {
  /** Whether each decoded row is scaled to norm 1, which lowers the variance. By default true, unless stochastic. */
  normalize?: boolean;
  /** Whether each row of data is scaled to norm 1 first. By default false. */
  unitRows?: boolean;
}

export const CODING_OPTIONS = [...QUANTIZER_OPTIONS, 'normalize', 'unitRows'];

export interface QuantizedOptions extends StructuredOptions, CodingOptions {
  /** Gaussian, Laplace or Matern, with its bandwidth. */
  kernel: KernelOption;
  /** By default 4,096. */
  features?: number;
}

export interface EncodeOptions extends RunOptions {
  /** Stochastic rounding is keyed by the call's seed and each row's number, which starts here. By default 0. */
  firstRow?: number;
}

export function toUnitRows(x: Rows): Rows {
  const values = (isSparse(x) ? x.values : x.data).slice();
  for (let i = 0; i < x.rows; i++) {
    const row = isSparse(x)
      ? values.subarray(x.starts[i], x.starts[i + 1])
      : rowOf({ ...x, data: values }, i);
    const norm = Math.sqrt(dot(row, row));
    if (!(norm > 0 && norm < Infinity)) {
      throw new OrthantError(
        'ERR_INVALID_ARGUMENT',
        `Row ${i} has norm ${norm}, so unitRows cannot scale it; drop it.`,
      );
    }
    for (let k = 0; k < row.length; k++) row[k] /= norm;
  }
  return isSparse(x) ? { ...x, values } : { ...x, data: values };
}

/** Its features are the decoded codes. Under stochastic rounding they are the means of those, so not random. */
export class QuantizedMap extends SourceMap {
  readonly isFused: boolean;
  readonly quantizer: Quantizer;
  readonly normalize: boolean;
  readonly unitRows: boolean;

  /** `unquantized` gives the same features before they are quantized. */
  constructor(
    readonly unquantized: DrawnMap,
    options: Partial<Record<keyof CodingOptions, unknown>>,
  ) {
    super({ columns: unquantized.inputs }, unquantized.features, unquantized.settings.backend);
    this.quantizer = readQuantizer(options);
    this.normalize = checkFlag('normalize', options.normalize ?? this.quantizer.type !== 'stochastic');
    this.unitRows = checkFlag('unitRows', options.unitRows ?? false);
    this.isFused = this.quantizer.type !== 'stochastic' || !this.normalize;
  }

  static open(state: Record<string, unknown>, options: LoadOptions): QuantizedMap {
    return new QuantizedMap(DrawnMap.open(checkRecord('unquantized', state.unquantized), options), state);
  }

  get bytesPerRow(): number {
    return 4 * wordsPerRow({ features: this.features, bits: this.quantizer.bits });
  }

  /** Packs the features of each row. They are made a tile at a time, so their floats never exist. */
  async encode(rows: Data | SparseMatrix, options: EncodeOptions = {}): Promise<QuantizedRows> {
    checkOptions('encode', options, ['firstRow', ...RUN_OPTIONS]);
    const firstRow = checkCount('firstRow', options.firstRow ?? 0, { min: 0, max: 2 ** 32 - 1 });
    const run = Run.start('encoding', { ...options, backend: options.backend ?? this.backend });
    return this.pack(readRows('rows', rows, this.inputs), run, firstRow);
  }

  /** As `encode`, for rows that are already checked. */
  async pack(x: Rows, run: Run, firstRow = 0): Promise<QuantizedRows> {
    run.requireMemory(x.rows * this.bytesPerRow, 'The codes', 'use fewer bits or features');
    const { bits, levels, borders } = this.quantizer;
    const basis = { ...(await this.unquantized.basis(run)), scale: 1 };
    const words = allocate(Uint32Array, (x.rows * this.bytesPerRow) / 4);
    for (const stretch of stretches(this, this.unitRows ? toUnitRows(x) : x, run)) {
      const noise = borders
        ? undefined
        : streamOf(run.seed, 'rounding', (firstRow + stretch.begin) % 2 ** 32);
      const request = { source: { x: stretch.part, basis }, bits, points: borders ?? levels, noise };
      const packed = await selectBackend(run.backend).packFeatures(request, stretch.run);
      words.set(packed.words, (stretch.begin * this.bytesPerRow) / 4);
    }
    run.report(1);
    return new QuantizedRows(this, words, run.seed);
  }

  async source(x: Rows, run: Run): Promise<Source> {
    if (this.quantizer.borders) return (await this.pack(x, run.part(0, 0))).source();
    const source = await this.unquantized.source(this.unitRows ? toUnitRows(x) : x, run);
    if (!this.normalize) return source;
    const z = await selectBackend(run.backend).sourceFeatures(
      { source, precision: 'float64' },
      run.part(0, 0),
    );
    for (let i = 0; i < z.rows; i++) this.#shrink(rowOf(z, i));
    return z;
  }

  mapRow(row: Float64Array, out: Float64Array): void {
    const x = { data: row, rows: 1, columns: row.length };
    this.unquantized.mapRow(this.unitRows ? (toUnitRows(x) as Matrix64).data : row, out);
    const { levels, borders } = this.quantizer;
    if (!borders) {
      this.#shrink(out);
      return;
    }
    const scale = Math.sqrt(2 / this.features);
    for (let j = 0; j < out.length; j++) {
      let code = 0;
      for (let step = levels.length >> 1; step > 0; step >>= 1)
        if (scale * borders[code + step - 1] < out[j]) code += step;
      out[j] = scale * levels[code];
    }
    const norm = this.normalize ? Math.sqrt(dot(out, out)) : 1;
    for (let j = 0; j < out.length; j++) out[j] /= norm;
  }

  state(): FeatureMapState {
    const { type, bits, levels, borders } = this.quantizer;
    const { normalize, unitRows } = this;
    const grid = borders ? undefined : levels;
    return {
      kind: 'quantized',
      unquantized: this.unquantized.state(),
      quantizer: type,
      bits,
      grid,
      normalize,
      unitRows,
    };
  }

  /** Rounding at random lengthens a row, by a share that the distortion gives. */
  #shrink(row: Float64Array): void {
    const norm = this.normalize ? Math.sqrt(dot(row, row) + 2 * this.quantizer.distortion) : 1;
    for (let j = 0; j < row.length; j++) row[j] /= norm;
  }
}

/** Packed codes, and the map that made them. */
export class QuantizedRows {
  readonly rows: number;

  constructor(
    readonly map: QuantizedMap,
    /** Row after row, low bits first. Each row is padded with zeros to a whole word. */
    readonly words: Uint32Array,
    /** Of the rounding. */
    readonly seed: number,
  ) {
    this.rows = checkCount('The number of rows', words.byteLength / map.bytesPerRow, { min: 0 });
  }

  static open(state: Record<string, unknown>, options: LoadOptions): QuantizedRows {
    const map = QuantizedMap.open(checkRecord('map', state.map), options);
    return new QuantizedRows(
      map,
      checkArray('words', state.words, Uint32Array),
      checkCount('seed', state.seed, { min: 0 }),
    );
  }

  get bytes(): number {
    return this.words.byteLength;
  }

  /** The rows from `begin` up to `end`, which share their words with these. */
  slice(begin: number, end = this.rows): QuantizedRows {
    const width = this.map.bytesPerRow / 4;
    checkCount('end', end, { min: checkCount('begin', begin, { min: 0 }) });
    return new QuantizedRows(this.map, this.words.subarray(begin * width, end * width), this.seed);
  }

  /** These rows, and then others of the same map. */
  concat(other: QuantizedRows): QuantizedRows {
    const words = allocate(Uint32Array, this.words.length + checkCodes('other', other, this).words.length);
    words.set(this.words);
    words.set(other.words, this.words.length);
    return new QuantizedRows(this.map, words, this.seed);
  }

  /** The features as floats, scaled so that their inner products estimate the kernel. */
  async decode(options: RunOptions = {}): Promise<Matrix64> {
    checkOptions('decode', options, RUN_OPTIONS);
    const run = this.start('decoding', options);
    run.requireMemory(8 * this.rows * this.map.features, 'decode', 'decode a slice at a time');
    return selectBackend(run.backend).sourceFeatures({ source: this.source(), precision: 'float64' }, run);
  }

  /** Writes the codes and their map, for `loadModel`. */
  async save(path: string): Promise<void> {
    await saveModelFile(path, 'quantized-rows', {
      map: this.map.state(),
      words: this.words,
      seed: this.seed,
    });
  }

  /** @internal */
  start(stage: string, options: RunOptions): Run {
    return Run.start(stage, {
      ...options,
      backend: options.backend ?? this.map.unquantized.settings.backend,
    });
  }

  /** @internal */
  source(normalize = this.map.normalize): PackedRows {
    const { features, quantizer } = this.map;
    const levels = quantizer.levels.map((level) => level * Math.sqrt(2 / features));
    return { words: this.words, rows: this.rows, features, bits: quantizer.bits, levels, normalize };
  }
}

function identityOf({ unquantized, quantizer, unitRows }: QuantizedMap): string {
  return JSON.stringify([unquantized.draw, unquantized.features, quantizer.levels, quantizer.type, unitRows]);
}

/** Codes, from the same map as `like` if that is given. */
export function checkCodes(name: string, value: unknown, like?: QuantizedRows): QuantizedRows {
  if (!(value instanceof QuantizedRows))
    throw invalid(name, 'what the encode method of quantizedFeatures gave', value);
  if (!like || identityOf(value.map) === identityOf(like.map)) return value;
  throw new OrthantError('ERR_INVALID_ARGUMENT', `${name} was encoded by another map; encode both with one.`);
}

/**
 * Fourier features that are stored in 1 to 8 bits each. Encoding a row takes O(inputs features) time.
 * @example
 * const map = quantizedFeatures({ inputs: 16, bits: 2, kernel: { type: 'gaussian', bandwidth: 4 } });
 * const codes = await map.encode(x);
 */
export function quantizedFeatures(options: QuantizedOptions): QuantizedMap {
  checkOptions('quantizedFeatures', options, [...MAP_OPTIONS, ...CODING_OPTIONS]);
  return new QuantizedMap(drawMap('fourier', { ...options, features: options.features ?? 4096 }), options);
}
