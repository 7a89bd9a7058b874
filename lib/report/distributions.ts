// One column in both samples, overlaid.
import type { LevelShares } from '../compare/auto/effects.js';
import { dateText } from '../core/table.js';
import { extent, roundStep, type Axis } from './axes.js';
import { CARD_WIDTH, chart, histogram, place, shortened } from './chart.js';
import { markup, type Markup } from './markup.js';
import { formatNumber, formatShare } from './numbers.js';
import { levelGap, levelName } from './sentences.js';

/** A numeric column's values in each sample. NaN is a gap. */
export interface Numbers {
  name: string;
  kind: Axis['kind'];
  sides: readonly [Float64Array, Float64Array];
}

export const TONES = ['first', 'second'] as const;

const MOST_BINS = 32;
const MOST_BARS = 6;
const GLIMPSE_ROWS = 2000;
/** The share of each sample that an axis may leave off at either end, so that outliers do not squash the rest. */
const TAIL = 0.005;

/** Some values of a sample, evenly spaced, in ascending order. */
function glimpse(values: Float64Array): Float64Array {
  const step = Math.ceil(values.length / GLIMPSE_ROWS);
  const some = new Float64Array(Math.ceil(values.length / step)).map((_, i) => values[i * step]);
  return some.filter((value) => !Number.isNaN(value)).sort();
}

/** The range of all but the outliers, and of any value to `include`. */
export function bulkOf({ sides }: Numbers, margin = 0, include: readonly number[] = []): [number, number] {
  const trimmed = sides.map(glimpse).map((sorted) => {
    const cut = Math.floor(TAIL * sorted.length);
    return sorted.subarray(cut, sorted.length - cut);
  });
  return extent([...trimmed, include], margin);
}

export function binShares(values: Float64Array, edges: readonly number[]): Float64Array {
  const shares = new Float64Array(edges.length - 1);
  const [low, step] = [edges[0], edges[1] - edges[0]];
  let present = 0;
  for (const value of values) {
    if (Number.isNaN(value)) continue;
    present++;
    // The nudge keeps a decimal that lies on an edge from falling either way by rounding.
    const bin = Math.floor((value - low) / step + 1e-9);
    if (bin >= 0 && bin < shares.length) shares[bin]++;
  }
  return shares.map((count) => count / Math.max(1, present));
}

/** Round edges that cover a range. Whole numbers get bins of whole widths, which do not alias. */
export function binEdges([low, high]: readonly number[], rows: number, areWhole = false): number[] {
  const wanted = Math.min(MOST_BINS, 4 + 2 * Math.sqrt(rows));
  const step = Math.max(areWhole ? 1 : 0, roundStep(high / wanted - low / wanted));
  const first = Math.floor(low / step) * step - (areWhole && step === 1 ? 0.5 : 0);
  const count = Math.min(2 * MOST_BINS, Math.floor((high - first) / step) + 1) || 1;
  return Array.from({ length: count + 1 }, (_, k) => first + k * step);
}

/** The levels that differ most, in their own order. */
export function shareBars(name: string, all: readonly LevelShares[]): Markup {
  const shown = new Set(all.toSorted((a, b) => levelGap(b) - levelGap(a)).slice(0, MOST_BARS));
  const levels = all.filter((level) => shown.has(level));
  const largest = Math.max(1e-9, ...levels.flatMap(({ shares }) => shares));
  const left = 8 + 6.3 * Math.min(16, Math.max(0, ...levels.map((level) => levelName(level).length)));
  const [height, pitch] = [170, Math.min(44, 168 / levels.length)];
  const rows = levels.map((level, k) => {
    const middle = height / 2 + (k - (levels.length - 1) / 2) * pitch;
    const bars = level.shares.map((share, side) => {
      const [length, y] = [
        ((CARD_WIDTH - 44 - left) * share) / largest,
        middle + (side - 0.5) * 0.42 * pitch,
      ];
      return markup`<path class="${TONES[side]}" d="M${place(left)} ${place(y)}h${place(length)}" stroke="currentColor" stroke-width="${place(0.36 * pitch)}" opacity=".8"/><text x="${place(left + length + 4)}" y="${place(y)}" dy=".34em">${formatShare(Number(share.toFixed(4)))}</text>`;
    });
    return markup`<text x="${place(left - 6)}" y="${place(middle)}" dy=".32em" text-anchor="end">${shortened(levelName(level), 16)}</text>${bars}`;
  });
  return markup`<svg class="card" viewBox="0 0 ${CARD_WIDTH} ${height}" role="img" aria-label="Shares of the values of ${name}">${rows}</svg>`;
}

/** The shares of each value, if there are only a few. */
function fewValues({ sides, kind }: Numbers): LevelShares[] | undefined {
  const counts = new Map<number, [number, number]>();
  const present = [0, 0];
  for (const [side, values] of sides.entries()) {
    for (const value of values) {
      if (Number.isNaN(value)) continue;
      const pair = counts.get(value) ?? [0, 0];
      if (counts.set(value, pair).size > MOST_BARS) return undefined;
      pair[side]++;
      present[side]++;
    }
  }
  return [...counts]
    .sort(([a], [b]) => a - b)
    .map(([value, [a, b]]) => ({
      level: kind === 'date' ? dateText(value) : formatNumber(value, 8),
      shares: [a / present[0] || 0, b / present[1] || 0],
    }));
}

export function histograms(column: Numbers, marks: Parameters<typeof chart>[0]['marks'] = []): Markup {
  const { name, kind, sides } = column;
  const areWhole = sides.every((values) => glimpse(values).every(Number.isInteger));
  const edges = binEdges(bulkOf(column), Math.min(sides[0].length, sides[1].length), areWhole);
  const heights = sides.map((values) => binShares(values, edges));
  return chart({
    description: `Histograms of ${name} in both samples`,
    x: { domain: extent([edges], 0.01), kind },
    y: { domain: [0, 1.05 * extent([...heights, [0]])[1]], kind: 'share' },
    marks: [...marks, ...heights.map((own, side) => histogram(edges, own, TONES[side]))],
  });
}

export function distributionChart(column: Numbers): Markup {
  const levels = fewValues(column);
  return levels ? shareBars(column.name, levels) : histograms(column);
}
