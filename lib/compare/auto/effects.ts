// How much each column, and each pair of columns, changed.
import { BINS, type Scores } from '../../backend/primitives/compare/contrasts.js';
import { selectBackend } from '../../backend/select.js';
import { dot, tabulate } from '../../core/dense.js';
import { rowOf } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import type { Category, Frame } from './frame.js';

/** A category's share of each sample's values. null stands for all the rarer categories together. */
export interface LevelShares {
  level: string | null;
  shares: [number, number];
}

export interface ColumnEffect {
  /**
   * From 0 to 1: the KS distance for numbers, or the total variation for categories; or the gap between
   * the missing shares, if that is larger.
   */
  effect: number;
  /** The share of each sample that has no value. */
  missing: [number, number];
  /** For numbers. null if a sample has none. */
  medians?: [number | null, number | null];
  /** For numbers that differ at all: the samples' shares at or below `value` are further apart than at any other. */
  widestGap?: { value: number; shares: [number, number] };
  /** For categories, from the commonest. */
  levels?: LevelShares[];
}

/** Correlations come from at most this many rows of a sample, evenly spaced. */
const CORRELATION_ROWS = 50_000;

function withGaps(distance: number, present: ArrayLike<number>, [n, m]: readonly number[]): ColumnEffect {
  const missing: [number, number] = [(n - present[0]) / n, (m - present[1]) / m];
  return { effect: Math.max(distance, Math.abs(missing[0] - missing[1])), missing };
}

function categoryEffect({ codes, levels: names }: Category, rows: readonly number[]): ColumnEffect {
  const counts = [codes.subarray(0, rows[0]), codes.subarray(rows[0])].map((own) => {
    const tally = new Float64Array(BINS + 1);
    for (let i = 0; i < own.length; i++) tally[own[i]]++;
    return tally;
  });
  const present = counts.map((tally, side) => rows[side] - tally[BINS]);
  const levels = names.map((level, code): LevelShares => {
    return { level, shares: [counts[0][code] / present[0] || 0, counts[1][code] / present[1] || 0] };
  });
  const variation = levels.reduce((total, { shares }) => total + Math.abs(shares[0] - shares[1]), 0) / 2;
  return { ...withGaps(present.includes(0) ? 0 : Math.min(1, variation), present, rows), levels };
}

/** For the frame's numeric columns, and then its categories. */
export function columnEffects(
  frame: Frame,
  { distances, cuts, below, present, medians }: Scores,
): ColumnEffect[] {
  const { rows } = frame.report;
  const median = (place: number): number | null => (present[place] > 0 ? medians[place] : null);
  const numeric = Array.from(distances, (distance, k): ColumnEffect => {
    const shares: [number, number] = [below[2 * k] / present[2 * k], below[2 * k + 1] / present[2 * k + 1]];
    return {
      ...withGaps(distance, present.subarray(2 * k), rows),
      medians: [median(2 * k), median(2 * k + 1)],
      ...(distance > 0 && { widestGap: { value: cuts[k], shares } }),
    };
  });
  return [...numeric, ...frame.categories.map((category) => categoryEffect(category, rows))];
}

/** Spearman's, in one sample, between two numeric columns. null if either is constant there. */
export async function rankCorrelation(
  { values, report }: Frame,
  columns: readonly number[],
  side: 0 | 1,
  run: Run,
): Promise<number | null> {
  const [begin, count] = [side * report.rows[0], report.rows[side]];
  const [x, y] = columns.map((column) => rowOf(values, column));
  const rows: number[] = [];
  for (let row = begin; row < begin + count; row += Math.ceil(count / CORRELATION_ROWS)) {
    if (!Number.isNaN(x[row]) && !Number.isNaN(y[row])) rows.push(row);
  }
  const both = tabulate(2, rows.length, (k, i) => (k === 0 ? x : y)[rows[i]]);
  const { ranks } = await selectBackend(run.backend).midranks({ values: both }, run);
  const centered = ranks.map((rank) => rank - (rows.length + 1) / 2);
  const [u, v] = [centered.subarray(0, rows.length), centered.subarray(rows.length)];
  const correlation = dot(u, v) / Math.sqrt(dot(u, u) * dot(v, v));
  return Number.isNaN(correlation) ? null : correlation;
}
