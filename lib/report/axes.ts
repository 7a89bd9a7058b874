// Scales and tick marks.
import { formatNumber } from './numbers.js';

export interface Axis {
  /** The values at its ends. */
  domain: readonly [number, number];
  label?: string;
  /** `'date'` reads values as milliseconds since 1970, and `'share'` shows them as percentages. */
  kind?: 'number' | 'date' | 'share';
}

export type Scale = (value: number) => number;

export interface Tick {
  value: number;
  text: string;
}

const DAY = 864e5;
/** In milliseconds. Longer steps are whole months. */
const TIME_STEPS = [
  1e3,
  5e3,
  15e3,
  6e4,
  3e5,
  9e5,
  36e5,
  108e5,
  216e5,
  432e5,
  DAY,
  2 * DAY,
  7 * DAY,
  14 * DAY,
];

/** The least and greatest finite values, moved apart by `margin` of the distance between them. */
export function extent(lists: readonly ArrayLike<number>[], margin = 0): [number, number] {
  let [low, high] = [Infinity, -Infinity];
  for (const values of lists) {
    for (let i = 0; i < values.length; i++) {
      if (!Number.isFinite(values[i])) continue;
      low = Math.min(low, values[i]);
      high = Math.max(high, values[i]);
    }
  }
  if (low > high) return [0, 1];
  const extra = low === high ? Math.abs(low) / 100 || 0.5 : margin * high - margin * low;
  return [low - extra, high + extra];
}

export function scaleOf({ domain: [low, high] }: Axis, from: number, to: number): Scale {
  return (value) => from + ((value / 2 - low / 2) / (high / 2 - low / 2 || 1)) * (to - from);
}

/** The least of 1, 2 or 5 times a power of ten that is at least `rough`. */
export function roundStep(rough: number): number {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
}

function multiples(low: number, high: number, step: number): number[] {
  const first = Math.ceil(low / step);
  return Array.from(
    { length: Math.min(50, Math.floor(high / step) - first + 1) || 0 },
    (_, k) => (first + k) * step + 0,
  );
}

function dateTicks(low: number, high: number, count: number): Tick[] {
  const text = (value: number, begin: number, end: number): Tick => {
    return { value, text: new Date(value).toISOString().slice(begin, end).replace('T', ' ') };
  };
  const rough = (high - low) / count;
  const step = TIME_STEPS.find((candidate) => candidate >= rough);
  if (step) {
    const [begin, end] = step >= DAY ? [0, 10] : [high - low > DAY ? 5 : 11, step < 6e4 ? 19 : 16];
    return multiples(low, high, step).map((value) => text(value, begin, end));
  }
  const months =
    [1, 2, 3, 6].find((span) => 31 * DAY * span >= rough) ?? 12 * Math.max(1, roundStep(rough / (366 * DAY)));
  const monthOf = (time: number): number =>
    12 * new Date(time).getUTCFullYear() + new Date(time).getUTCMonth();
  return multiples(monthOf(low - 1) + 1, monthOf(high), months).map((month) =>
    text(new Date(0).setUTCFullYear(Math.floor(month / 12), month % 12), 0, months < 12 ? 7 : 4),
  );
}

/** At most about `count` round values. */
export function ticksOf({ domain: [low, high], kind }: Axis, count: number): Tick[] {
  if (kind === 'date') return dateTicks(low, high, count);
  const step = roundStep(high / count - low / count);
  const size = Math.max(Math.abs(low), Math.abs(high));
  const digits = Math.min(15, Math.ceil(Math.log10(size / step)) + 1);
  const [unit, suffix] =
    kind === 'share' ? [0.01, '%'] : step >= 1e6 ? [1e6, 'M'] : step >= 1e4 ? [1e3, 'k'] : [1, ''];
  return multiples(low, high, step).map((value) => {
    const text = size >= 1e15 ? formatNumber(value, digits) : formatNumber(value / unit, digits) + suffix;
    return { value, text: value === 0 ? '0' : text };
  });
}
