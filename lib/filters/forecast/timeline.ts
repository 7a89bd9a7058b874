// From a column of dates to evenly spaced steps.
import { indices } from '../../core/dense.js';
import type { NumberColumn } from '../../core/table.js';
import { counted, quote } from '../../core/words.js';

const DAY = 86_400_000;
/** With more of the steps missing than this, as weekends are, the rows are taken to be consecutive. */
const MOST_MISSING = 0.2;

export interface Timeline {
  /** The rows in order of time, and the step of each. */
  rows: ArrayLike<number>;
  steps: ArrayLike<number>;
  /** The time of a step, in milliseconds since 1970, if the dates are regular. */
  timeAt?: (step: number) => number;
  warning?: string;
}

function monthOf(time: number): number {
  return 12 * new Date(time).getUTCFullYear() + new Date(time).getUTCMonth();
}

/** That many months on, on the same day or else on the last of the month. */
function monthsAfter(time: number, months: number): number {
  const date = new Date(time);
  const lastDay = (ahead: number): Date => {
    const end = new Date(time);
    end.setUTCMonth(date.getUTCMonth() + ahead + 1, 0);
    return end;
  };
  const end = lastDay(months);
  if (date.getUTCDate() < lastDay(0).getUTCDate())
    end.setUTCDate(Math.min(date.getUTCDate(), end.getUTCDate()));
  return end.getTime();
}

function gapsOf(values: Float64Array): Float64Array {
  return values.subarray(1).map((value, i) => value - values[i]);
}

function usualGap(values: Float64Array): number {
  return gapsOf(values).sort()[(values.length - 2) >> 1];
}

export function timelineOf(dates: NumberColumn | undefined, count: number): Timeline {
  const inOrder = { rows: indices(count), steps: indices(count) };
  if (!dates || count < 2) return inOrder;
  const rows = indices(count).sort((a, b) => dates.values[a] - dates.values[b] || a - b);
  const times = Float64Array.from(rows, (row) => dates.values[row]);
  if (!gapsOf(times).every((gap) => gap > 0)) {
    return {
      ...inOrder,
      warning: `${quote(dates.name)} has dates that repeat or are missing, so the rows are taken in their order, as one series.`,
    };
  }
  const isMonthly = usualGap(times) >= 28 * DAY;
  const ticks = isMonthly ? times.map(monthOf) : times;
  const unit = usualGap(ticks);
  const steps = ticks.map((tick) => Math.round((tick - ticks[0]) / unit));
  const [last, missing] = [steps[count - 1], steps[count - 1] + 1 - count];
  if (!gapsOf(steps).every((gap) => gap > 0) || missing > MOST_MISSING * count) {
    return {
      ...inOrder,
      rows,
      warning: `The dates in ${quote(dates.name)} are not evenly spaced, so each row is taken as one step.`,
    };
  }
  const timeAt = (step: number): number =>
    isMonthly ? monthsAfter(times[count - 1], (step - last) * unit) : times[count - 1] + (step - last) * unit;
  return {
    rows,
    steps,
    timeAt,
    warning:
      missing > 0
        ? `${quote(dates.name)} skips ${counted(missing, 'step')}, which count as gaps.`
        : undefined,
  };
}
