// How the monitor turns a row into features, and how that is learned from a reference.
import { BINS } from '../../backend/primitives/compare/contrasts.js';
import { selectBackend } from '../../backend/select.js';
import { scaleRows, tabulate } from '../../core/dense.js';
import { zeros, type Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import { normalQuantile } from '../../core/special/normal.js';
import { whiteningOf } from '../whitening.js';

/** A value's bin is the number of cuts below it. */
export interface Binning {
  cuts: Float64Array;
  /** For each bin, a standardized normal score. */
  scores: Float64Array;
}

/** A numeric column has three single features: its score, the square of that, and whether it is missing. */
export const NUMERIC_SINGLES = 3;

/** A category has one for each of its levels, one for all other levels, and one for a gap. */
export function categorySingles(levels: number): number {
  return levels + 2;
}

/** The reference, by column. */
export interface Reference {
  rows: number;
  /** NaN is a gap. `order` lists the other rows, from the least value up. */
  numeric: { values: Float64Array; order: Uint32Array }[];
  /** For each row, which of the column's singles is 1. */
  categories: { singles: number; codes: Uint8Array }[];
  /** The numeric columns that are whitened and paired. */
  joint: Uint32Array;
}

export interface FittedFeatures {
  binnings: Binning[];
  whitening: Matrix64;
  /** Of every row of the reference. */
  singles: Matrix64;
  whitened: Matrix64;
}

export function scoreOf({ cuts, scores }: Binning, value: number): number {
  let [low, high] = [0, cuts.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (cuts[middle] < value) low = middle + 1;
    else high = middle;
  }
  return scores[low];
}

/** Writes a numeric column's singles. A gap gives the score and its square their means. */
export function writeScore(score: number, target: Float64Array, place: number): void {
  const isMissing = Number.isNaN(score);
  target[place] = isMissing ? 0 : score;
  target[place + 1] = isMissing ? 1 : score * score;
  target[place + 2] = Number(isMissing);
}

/** The cuts, and the weight at or below each. Row i counts `counts[i]` times. */
function cutsOf(
  { values, order }: Reference['numeric'][number],
  counts: Uint32Array,
  total: number,
): [number[], number[]] {
  const [cuts, below]: number[][] = [[], []];
  for (let i = 0, seen = 0, k = 1; i < order.length && k < BINS; i++) {
    const value = values[order[i]];
    seen += counts[order[i]];
    if (value === values[order[i + 1]] || seen <= Math.floor((k * total - 1) / BINS)) continue;
    // When the least value is a cut, one more just under it lets a fall below the reference show.
    if (value === values[order[0]]) {
      cuts.push(value - Math.max(1e-9 * Math.abs(value), 1e-300));
      below.push(0);
    }
    cuts.push(value);
    below.push(seen);
    while (k < BINS && seen > Math.floor((k * total - 1) / BINS)) k++;
  }
  return [cuts, below];
}

function binningOf(column: Reference['numeric'][number], counts: Uint32Array): Binning {
  const total = column.order.reduce((sum, row) => sum + counts[row], 0);
  if (total === 0) return { cuts: new Float64Array(0), scores: new Float64Array(1) };
  const [cuts, below] = cutsOf(column, counts, total);
  const tops = [...below, total];
  const shares = tops.map((top, bin) => (top - (tops[bin - 1] ?? 0)) / total);
  const raw = tops.map((top, bin) => {
    return normalQuantile(Math.max(0.5 / total, Math.min(1 - 0.5 / total, top / total - shares[bin] / 2)));
  });
  const mean = raw.reduce((sum, score, bin) => sum + shares[bin] * score, 0);
  const spread = Math.sqrt(raw.reduce((sum, score, bin) => sum + shares[bin] * (score - mean) ** 2, 0)) || 1;
  return {
    cuts: Float64Array.from(cuts),
    scores: Float64Array.from(raw, (score) => (score - mean) / spread),
  };
}

/** Learns from the reference with row i counted `counts[i]` times, and applies the result to all its rows. */
export async function fitFeatures(
  reference: Reference,
  counts: Uint32Array,
  run: Run,
): Promise<FittedFeatures> {
  const { rows, numeric, categories, joint } = reference;
  const width = categories.reduce((sum, { singles }) => sum + singles, NUMERIC_SINGLES * numeric.length);
  const singles = zeros(rows, width);
  const binnings = [];
  let place = 0;
  for (const column of numeric) {
    const { cuts, scores } = binningOf(column, counts);
    const { values, order } = column;
    for (let row = 0; row < rows && order.length < rows; row++)
      writeScore(NaN, singles.data, row * width + place);
    for (let i = 0, bin = 0; i < order.length; i++) {
      while (bin < cuts.length && cuts[bin] < values[order[i]]) bin++;
      writeScore(scores[bin], singles.data, order[i] * width + place);
    }
    binnings.push({ cuts, scores });
    place += NUMERIC_SINGLES;
    await run.breathe();
  }
  for (const category of categories) {
    for (let row = 0; row < rows; row++) singles.data[row * width + place + category.codes[row]] = 1;
    place += category.singles;
  }
  const scores = tabulate(
    rows,
    joint.length,
    (row, k) => singles.data[row * width + NUMERIC_SINGLES * joint[k]],
  );
  const whitening = await whiteningOf(scaleRows(scores, new Float64Array(counts).map(Math.sqrt)), run);
  const whitened =
    joint.length > 0 ? await selectBackend(run.backend).multiply({ a: scores, b: whitening }, run) : scores;
  return { binnings, whitening, singles, whitened };
}
