// Any feature map as the source of a training primitive, on dense or sparse rows.
import type { Precision } from '../../backend/primitives/kernels/products.js';
import type { Source } from '../../backend/primitives/training/source.js';
import { selectBackend } from '../../backend/select.js';
import { checkChoice, checkOptions } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { addScaled, at, tabulate } from '../../core/dense.js';
import { zeros, type Matrix, type Matrix64 } from '../../core/matrix.js';
import { Run, RUN_OPTIONS, type BackendChoice, type RunOptions } from '../../core/run.js';
import { isSparse, readSparse, sliceRows, toDense, type Rows, type SparseMatrix } from '../../core/sparse.js';
import { readMatching, wrongWidth } from '../../kernels/points.js';
import type { FeatureMap } from '../feature-map.js';

export const PRECISIONS = ['float64', 'float32'] as const;

/** How many values of rows, or of stored features, one call to a backend gets. */
const VALUES_PER_CALL = 1 << 22;

/** What a map may offer beyond `mapRows`. */
interface Shortcuts {
  /** Whether its sources make their features a tile at a time. */
  isFused?: boolean;
  source?(x: Rows, run: Run): Promise<Source>;
  /** Maps whose features, side by side, are its own. */
  pieces?(): Iterable<FeatureMap>;
}

export type AnyMap = FeatureMap & Shortcuts;

export interface TransformOptions extends RunOptions {
  /** By default `'float64'`. Rows are centered before they are rounded to `'float32'`. */
  precision?: Precision;
}

export async function sourceOf(map: AnyMap, x: Rows, run: Run): Promise<Source> {
  return map.source ? map.source(x, run) : map.mapRows(toDense(x), run.part(0, 0));
}

/** Stretches of rows that are small enough for one call, each a multiple of `unit`, with its share of the run. */
export function* stretches(
  map: AnyMap,
  x: Rows,
  run: Run,
  unit = 1,
): Generator<{ part: Rows; begin: number; end: number; run: Run }> {
  const stored = isSparse(x) ? x.values.length / x.rows : x.columns;
  const width = map.isFused ? Math.max(16, stored) : map.features + x.columns;
  const step = unit * Math.ceil(VALUES_PER_CALL / width / unit);
  for (let begin = 0; begin < x.rows; begin += step) {
    const end = Math.min(x.rows, begin + step);
    yield { part: sliceRows(x, begin, end), begin, end, run: run.part(begin / x.rows, end / x.rows) };
  }
}

/** Z W', where `weights` has a row for each output. A column beyond the features holds intercepts. */
export async function scoresOf(map: AnyMap, x: Rows, weights: Matrix64, run: Run): Promise<Matrix64> {
  const scores = zeros(x.rows, weights.rows);
  let left = 0;
  for (const piece of map.pieces?.() ?? [map]) {
    const right = left + piece.features;
    const width = (right === map.features ? weights.columns : right) - left;
    const own =
      width === weights.columns ? weights : tabulate(weights.rows, width, (c, j) => at(weights, c, left + j));
    for (const stretch of stretches(
      piece,
      x,
      run.part(left / (map.features || 1), right / (map.features || 1)),
    )) {
      const source = await sourceOf(piece, stretch.part, stretch.run);
      const part = await selectBackend(run.backend).sourceScores({ source, weights: own }, stretch.run);
      addScaled(sliceRows(scores, stretch.begin, stretch.end).data, 1, part.data);
    }
    left = right;
  }
  return scores;
}

/** A checked copy of dense or sparse rows of this width. */
export function readRows(name: string, data: unknown, columns: number): Rows {
  if (!isSparse(data)) return readMatching(name, data, { columns });
  const rows = readSparse(name, data);
  if (rows.columns !== columns) throw wrongWidth(name, rows.columns, columns);
  return rows;
}

/** The body of `transform` for a map that takes sparse rows and a precision. */
export async function transformRows(
  map: AnyMap,
  rows: Data | SparseMatrix,
  options: TransformOptions,
  backend: BackendChoice,
): Promise<Matrix> {
  checkOptions('transform', options, ['precision', ...RUN_OPTIONS]);
  const precision = checkChoice('precision', options.precision ?? 'float64', PRECISIONS);
  const run = Run.start('features', { ...options, backend: options.backend ?? backend });
  const x = readRows('rows', rows, map.inputs);
  const bytes = (precision === 'float64' ? 8 : 4) * map.features + (isSparse(x) ? 0 : 16 * x.columns);
  run.requireMemory(x.rows * bytes, 'transform', 'pass the rows in parts');
  const source = await sourceOf(map, x, run);
  const features = await selectBackend(run.backend).sourceFeatures({ source, precision }, run);
  run.report(1);
  return features;
}
