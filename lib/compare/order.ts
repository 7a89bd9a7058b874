// Checks whether rows depend on their neighbors, which would make an ordinary p-value too small.
import { selectBackend } from '../backend/select.js';
import { OrthantError } from '../core/errors.js';
import { rowOf, zeros } from '../core/matrix.js';
import type { Run } from '../core/run.js';
import { normalQuantile } from '../core/special/normal.js';
import { counted, quote } from '../core/words.js';

/** One column over the pooled rows, whose row i is `values[i * stride]`. NaN is a gap. */
export interface Series {
  name: string;
  categorical: boolean;
  values: ArrayLike<number>;
  stride: number;
}

/** What the order of the rows showed, and in which column most. */
export type RowOrder =
  | { kind: 'unchecked' | 'independent' }
  | { kind: 'sorted'; column: string }
  | { kind: 'autocorrelated'; column: string; correlation: number };

export type BlockLength = number | 'auto';

/** The rows from `begin` up to `end` are one sample. */
type Span = readonly [begin: number, end: number];

const LEAST_CHANGES = 50;
/** Dependent samples are cut into at least this many blocks. */
export const BLOCKS = 20;
/** Dependence is judged on a sample's leading rows: as many as hold this many values, within these bounds. */
const WINDOW = { values: 1e6, least: 5000, most: 100_000 };

function isSorted({ categorical, values, stride }: Series, [begin, end]: Span): boolean {
  const seen = new Set<number>();
  let [last, direction, present] = [NaN, 0, 0];
  for (let row = begin; row < end; row++) {
    const value = values[row * stride];
    if (Number.isNaN(value)) continue;
    if (present++ > 0 && value !== last) {
      const step = Math.sign(value - last);
      if (categorical ? seen.add(last).has(value) : step === -direction) return false;
      direction = step;
    }
    last = value;
  }
  return direction !== 0 && present > LEAST_CHANGES;
}

/** The mean squared difference of values `lag` rows apart, or for categories the share that differ. */
function variogram(values: Float64Array, lag: number, categorical: boolean): number {
  let [sum, count] = [0, 0];
  for (let i = lag; i < values.length; i++) {
    const gap = values[i] - values[i - lag];
    if (Number.isNaN(gap)) continue;
    sum += categorical ? Number(gap !== 0) : gap * gap;
    count++;
  }
  return sum / count;
}

/** Near neighbors are set against ones a little further off, so a slow trend adds almost nothing. */
function serialCorrelation(ranks: Float64Array, categorical: boolean): number {
  let changes = 0;
  for (let i = 1; i < ranks.length && changes < LEAST_CHANGES; i++) {
    if (Math.abs(ranks[i] - ranks[i - 1]) > 0) changes++;
  }
  if (changes < LEAST_CHANGES) return 0;
  const lag = Math.max(5, Math.round(Math.sqrt(ranks.length) / 2));
  const far = [0, 1, 2, 3].reduce((sum, more) => sum + variogram(ranks, lag + more, categorical), 0) / 4;
  return 1 - variogram(ranks, 1, categorical) / far;
}

async function dependence(series: readonly Series[], [begin, end]: Span, run: Run): Promise<RowOrder[]> {
  const affordable = Math.max(WINDOW.least, Math.floor(WINDOW.values / series.length));
  const rows = Math.min(end - begin, affordable, WINDOW.most);
  const window = zeros(series.length, rows);
  for (const [k, { values, stride }] of series.entries()) {
    for (let i = 0; i < rows; i++) window.data[k * rows + i] = values[(begin + i) * stride];
    await run.breathe();
  }
  const { ranks } = await selectBackend(run.backend).midranks({ values: window }, run);
  const bar = Math.max(0.05, normalQuantile(1 - 0.005 / series.length) * Math.sqrt(1.25 / rows));
  const found: RowOrder[] = [];
  for (const [k, { name, categorical }] of series.entries()) {
    const correlation = serialCorrelation(rowOf({ ...window, data: ranks }, k), categorical);
    if (correlation > bar) found.push({ kind: 'autocorrelated', column: name, correlation });
    await run.breathe();
  }
  return found;
}

/** `sizes` are those of the samples, which follow one another in each series. */
export async function checkOrder(
  series: readonly Series[],
  sizes: readonly number[],
  run: Run,
): Promise<RowOrder> {
  let end = 0;
  const spans = sizes.map((size): Span => [end, (end += size)]).filter(([a, b]) => b - a > LEAST_CHANGES);
  if (spans.length === 0) return { kind: 'unchecked' };
  const sorted = series.find((column) => spans.some((span) => isSorted(column, span)));
  if (sorted) return { kind: 'sorted', column: sorted.name };
  const found: RowOrder[] = [{ kind: 'independent' }];
  for (const span of spans) found.push(...(await dependence(series, span, run.part(0, 0))));
  const strength = (order: RowOrder): number => (order.kind === 'autocorrelated' ? order.correlation : 0);
  return found.reduce((a, b) => (strength(b) > strength(a) ? b : a));
}

export function sortedWarning(column: string): string {
  return (
    `The rows are sorted by ${quote(column)}, so their dependence went unchecked and they count as ` +
    'independent. If they form a time series, leave that column out or set blockLength (--block-length).'
  );
}

export function autocorrelationNote({
  column,
  correlation,
}: {
  column: string;
  correlation: number;
}): string {
  return `The rows are autocorrelated (${correlation.toFixed(2)} between neighbors in ${quote(column)})`;
}

export interface Blocking {
  blockLength: number;
  rowOrder: RowOrder;
  warnings: string[];
}

/** A number is taken on trust. With `'auto'` dependent rows get blocks, and with nothing only a warning. */
export async function chooseBlocks(
  series: readonly Series[],
  sizes: readonly [number, number],
  asked: BlockLength | undefined,
  run: Run,
): Promise<Blocking> {
  const smaller = Math.min(...sizes);
  if (typeof asked === 'number') {
    if (asked <= smaller) return { blockLength: asked, rowOrder: { kind: 'unchecked' }, warnings: [] };
    const message = `blockLength is ${asked}, but a sample has only ${counted(smaller, 'row')}; lower it.`;
    throw new OrthantError('ERR_INVALID_ARGUMENT', message);
  }
  const rowOrder = await checkOrder(series, sizes, run);
  if (rowOrder.kind !== 'autocorrelated') {
    const warnings = rowOrder.kind === 'sorted' ? [sortedWarning(rowOrder.column)] : [];
    return { blockLength: 1, rowOrder, warnings };
  }
  const note = autocorrelationNote(rowOrder);
  if (asked === undefined) {
    const warning = `${note}, so the p-value may be too small. Set blockLength: 'auto' (--block-length auto).`;
    return { blockLength: 1, rowOrder, warnings: [warning] };
  }
  const blockLength = Math.max(1, Math.floor(smaller / BLOCKS));
  const warnings = [
    `${note}, so the test shuffles blocks of ${counted(blockLength, 'row')}. ` +
      'If their order means nothing, set blockLength: 1 (--block-length 1).',
  ];
  if (blockLength < (5 * (1 + rowOrder.correlation)) / (1 - rowOrder.correlation)) {
    warnings.push(
      'There are too few blocks of the length that such dependence needs, so the p-value may still be ' +
        'too small. Only a longer record helps.',
    );
  }
  return { blockLength, rowOrder, warnings };
}
