// The largest one-dimensional KS distance over several views of the pooled rows.
import type { Variables } from '../../backend/primitives/compare/counts.js';
import { selectBackend } from '../../backend/select.js';
import type { Labelings, Samples } from '../../core/labelings.js';
import { rowOf, zeros } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import { sizesOf } from '../pool.js';

/** Each view gives one number for each pooled row. */
export interface Views {
  samples: Samples;
  count: number;
  write(view: number, target: Float64Array): void;
}

/** Views go to the backend a few at a time, so memory stays linear however many there are. */
const BATCH_VALUES = 1 << 22;

export function valuesOf(views: Views, view: number): Float64Array {
  const values = new Float64Array(views.samples.pooled.rows);
  views.write(view, values);
  return values;
}

async function inBatches(
  views: Views,
  run: Run,
  visit: (variables: Variables, first: number, part: Run) => Promise<void>,
): Promise<void> {
  const { pooled, split } = views.samples;
  const size = Math.max(Math.min(4, run.threads), Math.floor(BATCH_VALUES / pooled.rows));
  for (let first = 0; first < views.count; first += size) {
    const values = zeros(Math.min(size, views.count - first), pooled.rows);
    for (let k = 0; k < values.rows; k++) {
      views.write(first + k, rowOf(values, k));
      if (k % Math.ceil(size / 16) === 0) await run.breathe();
    }
    await visit({ values, split }, first, run.part(first / views.count, (first + values.rows) / views.count));
  }
}

export function requireViewMemory({ pooled }: Samples, run: Run): void {
  run.requireMemory(pooled.rows * (16 * pooled.columns + 250), 'The KS distance', 'use a subsample');
}

/** For each view, the numerator of its KS distance and the least value at or below which that gap lies. */
export async function measureViews(
  views: Views,
  run: Run,
): Promise<{ numerators: Float64Array; cuts: Float64Array; best: number }> {
  const [numerators, cuts] = [new Float64Array(views.count), new Float64Array(views.count)];
  await inBatches(views, run, async (variables, first, part) => {
    const found = await selectBackend(run.backend).ksDistances({ variables }, part);
    numerators.set(found.numerators, first);
    cuts.set(found.cuts, first);
  });
  return { numerators, cuts, best: numerators.indexOf(numerators.reduce((a, b) => Math.max(a, b))) };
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
  const { numerators } = await measureViews(views, run.part(0, 0.2));
  const pValues = [];
  for (const [view, numerator] of numerators.entries()) {
    const data = valuesOf(views, view);
    const variables = { values: { data, rows: 1, columns: data.length }, split: views.samples.split };
    const part = run.part(0.2, 1).part(view / views.count, (view + 1) / views.count);
    pValues.push((await selectBackend(run.backend).ksPValue({ variables, numerator }, part)).pValue);
  }
  return pValues;
}

/** Valid for the most significant of several tests, however they depend on one another. */
export function bonferroni(pValues: readonly number[]): number {
  return Math.min(1, pValues.length * pValues.reduce((a, b) => Math.min(a, b)));
}
