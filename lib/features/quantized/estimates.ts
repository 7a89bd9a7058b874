// Kernel values and nearest neighbors, straight from packed codes.
import type { WordMatrix } from '../../backend/primitives/training/source.js';
import { selectBackend } from '../../backend/select.js';
import { checkCount, checkFlag, checkOptions, invalid } from '../../core/checks.js';
import { rowOf, zeros, type Matrix64 } from '../../core/matrix.js';
import { RUN_OPTIONS, type Run, type RunOptions } from '../../core/run.js';
import { debiaser } from './moments.js';
import { checkCodes, type QuantizedMap, type QuantizedRows } from './quantized-map.js';

/** The rows of a and of b in one block of estimates. */
const [BLOCK_ROWS, BLOCK_COLUMNS] = [256, 8192];

export interface EstimateOptions extends RunOptions {
  /** Whether the estimate is the cosine of the decoded rows, or their inner product. By default as the map says. */
  normalize?: boolean;
  /** Undoes the bias of quantizing, for the Gaussian kernel. By default false. */
  debias?: boolean;
}

export interface Neighbors {
  /** Row i has the rows nearest to query i, the nearest first. Of equals, the earlier row comes first. */
  indices: { data: Uint32Array; rows: number; columns: number };
  /** Their kernel estimates. */
  values: Matrix64;
}

function wordMatrix({ words, rows, map }: QuantizedRows): WordMatrix {
  return { data: words, rows, columns: map.bytesPerRow / 4 };
}

/** Calls visit(i, left, estimates) with the estimates between row i of a and the rows of b from `left` on. */
async function scan(
  a: QuantizedRows,
  b: QuantizedRows,
  normalize: boolean,
  run: Run,
  visit: (i: number, left: number, estimates: Float64Array) => void,
): Promise<void> {
  const [backend, quiet] = [selectBackend(run.backend), run.part(0, 0)];
  const { features, quantizer } = a.map;
  const size = normalize ? 1 : 2 * quantizer.levels[0] ** 2;
  for (let top = 0; top < a.rows; top += BLOCK_ROWS) {
    const rows = a.slice(top, top + BLOCK_ROWS);
    const decoding = { source: rows.source(normalize), precision: 'float64' } as const;
    const weights = quantizer.bits > 1 && (await backend.sourceFeatures(decoding, quiet));
    for (let left = 0; left < b.rows; left += BLOCK_COLUMNS) {
      const others = b.slice(left, left + BLOCK_COLUMNS);
      const { data } = weights
        ? await backend.sourceScores({ source: others.source(normalize), weights }, quiet)
        : await backend.countDifferences({ a: wordMatrix(others), b: wordMatrix(rows) }, quiet);
      const estimates = new Float64Array(others.rows);
      const [offset, slope] = weights ? [0, 1] : [size, (-2 * size) / features];
      for (let i = 0; i < rows.rows; i++) {
        for (let j = 0; j < estimates.length; j++) estimates[j] = offset + slope * data[j * rows.rows + i];
        visit(top + i, left, estimates);
      }
      await run.breathe((top + (rows.rows * (left + others.rows)) / b.rows) / a.rows);
    }
  }
}

function readEstimator(
  map: QuantizedMap,
  options: EstimateOptions,
): { normalize: boolean; correct: (value: number) => number } {
  const normalize = checkFlag('normalize', options.normalize ?? map.normalize);
  if (!checkFlag('debias', options.debias ?? false)) return { normalize, correct: (value) => value };
  const { family } = map.unquantized.draw;
  const type = 'kernel' in family && family.kernel.type;
  if (type !== 'gaussian') throw invalid('The kernel', '"gaussian" beside debias', type);
  return { normalize, correct: debiaser(map.quantizer, normalize) };
}

/**
 * Estimates the kernel between each row of a and each of b, in O(features) time for a pair. One-bit codes are
 * compared a word at a time.
 * @example
 * const estimates = await quantizedKernel(await map.encode(x), await map.encode(y), { debias: true });
 */
export async function quantizedKernel(
  a: QuantizedRows,
  b: QuantizedRows,
  options: EstimateOptions = {},
): Promise<Matrix64> {
  checkOptions('quantizedKernel', options, ['normalize', 'debias', ...RUN_OPTIONS]);
  checkCodes('b', b, checkCodes('a', a));
  const { normalize, correct } = readEstimator(a.map, options);
  const run = a.start('estimating', options);
  run.requireMemory(8 * a.rows * b.rows, 'quantizedKernel', 'use quantizedNeighbors');
  const matrix = zeros(a.rows, b.rows);
  await scan(a, b, normalize, run, (i, left, estimates) => {
    for (let j = 0; j < estimates.length; j++) matrix.data[i * b.rows + left + j] = correct(estimates[j]);
  });
  return matrix;
}

/**
 * For each query, the `count` rows (10 by default) with the largest kernel estimate. It scans all the codes, and
 * never holds all the estimates.
 * @example
 * const { indices } = await quantizedNeighbors(await map.encode(queries), codes, { count: 5 });
 */
export async function quantizedNeighbors(
  queries: QuantizedRows,
  codes: QuantizedRows,
  options: EstimateOptions & { count?: number } = {},
): Promise<Neighbors> {
  checkOptions('quantizedNeighbors', options, ['count', 'normalize', 'debias', ...RUN_OPTIONS]);
  checkCodes('codes', codes, checkCodes('queries', queries));
  const count = checkCount('count', options.count ?? Math.min(10, codes.rows), { min: 1, max: codes.rows });
  const { normalize, correct } = readEstimator(codes.map, options);
  const run = codes.start('searching', options);
  run.requireMemory(20 * queries.rows * count, 'quantizedNeighbors', 'ask for fewer');
  const values = zeros(queries.rows, count);
  const found = new Uint32Array(values.data.fill(-Infinity).length);
  await scan(queries, codes, normalize, run, (i, left, estimates) => {
    const [best, rows] = [rowOf(values, i), found.subarray(i * count, (i + 1) * count)];
    for (let j = 0; j < estimates.length; j++) {
      let place = count;
      while (place > 0 && best[place - 1] < estimates[j]) place--;
      if (place === count) continue;
      best.copyWithin(place + 1, place)[place] = estimates[j];
      rows.copyWithin(place + 1, place)[place] = left + j;
    }
  });
  return { indices: { ...values, data: found }, values: { ...values, data: values.data.map(correct) } };
}
