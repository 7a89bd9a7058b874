// The largest one-dimensional KS distance over several views of the pooled rows.
import type { Variables } from '../../backend/primitives/compare/counts.js';
import { selectBackend } from '../../backend/select.js';
import type { Labelings, Samples } from '../../core/labelings.js';
import { rowOf, rowRange } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import { sizesOf } from '../pool.js';

/** Each view gives one number for each pooled row. */
export interface Views {
  samples: Samples;
  count: number;
  /** The values of `count` views, one view after another. */
  read(first: number, count: number, run: Run): Float64Array | Promise<Float64Array>;
}

export interface ViewDistances {
  /** For each view, the numerator of its KS distance and the least value at or below which that gap lies. */
  numerators: Float64Array;
  cuts: Float64Array;
  /** The first view with the largest distance, and its values. */
  best: number;
  values: Float64Array;
}

/** Views go to the backend a few at a time, so memory stays linear however many there are. */
const BATCH_VALUES = 1 << 23;

async function inBatches(
  views: Views,
  run: Run,
  visit: (variables: Variables, first: number, part: Run) => Promise<void>,
): Promise<void> {
  const { pooled, split } = views.samples;
  const size = Math.max(Math.min(4, run.threads), Math.floor(BATCH_VALUES / pooled.rows));
  for (let first = 0; first < views.count; first += size) {
    const rows = Math.min(size, views.count - first);
    const part = run.part(first / views.count, (first + rows) / views.count);
    const data = await views.read(first, rows, part.part(0, 0));
    await visit({ values: { data, rows, columns: pooled.rows }, split }, first, part);
  }
}

export function requireViewMemory({ pooled }: Samples, run: Run): void {
  run.requireMemory(pooled.rows * (16 * pooled.columns + 250), 'The KS distance', 'use a subsample');
}

export async function measureViews(views: Views, run: Run): Promise<ViewDistances> {
  const [numerators, cuts] = [new Float64Array(views.count), new Float64Array(views.count)];
  let [best, values] = [0, new Float64Array(0)];
  await inBatches(views, run, async (variables, first, part) => {
    const found = await selectBackend(run.backend).ksDistances({ variables }, part);
    numerators.set(found.numerators, first);
    cuts.set(found.cuts, first);
    for (let view = first; view < first + variables.values.rows; view++) {
      if (numerators[view] > numerators[best]) best = view;
    }
    if (best >= first) values = rowOf(variables.values, best - first).slice();
  });
  return { numerators, cuts, best, values };
}

export async function relabelViews(views: Views, labelings: Labelings, run: Run): Promise<Float64Array> {
  const [n, m] = sizesOf(views.samples);
  const largest = new Float64Array(labelings.count);
  await inBatches(views, run, async (variables, _, part) => {
    const { numerators } = await selectBackend(run.backend).ksRelabeled({ variables, labelings }, part);
    numerators.forEach((numerator, b) => (largest[b] = Math.max(largest[b], numerator / (n * m))));
  });
  return largest;
}

/** The exact p-value of each view's own distance, ties allowed for. */
export async function exactPValues(views: Views, run: Run): Promise<number[]> {
  const backend = selectBackend(run.backend);
  const pValues: number[] = [];
  await inBatches(views, run, async ({ values, split }, _, part) => {
    const { numerators } = await backend.ksDistances({ variables: { values, split } }, part.part(0, 0));
    for (const [k, numerator] of numerators.entries()) {
      const variables = { values: rowRange(values, k, k + 1), split };
      const step = part.part(k / values.rows, (k + 1) / values.rows);
      pValues.push((await backend.ksPValue({ variables, numerator }, step)).pValue);
    }
  });
  return pValues;
}

/** Valid for the most significant of several tests, however they depend on one another. */
export function bonferroni(pValues: readonly number[]): number {
  return Math.min(1, pValues.length * pValues.reduce((a, b) => Math.min(a, b)));
}
