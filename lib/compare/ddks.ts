import { selectBackend } from '../backend/select.js';
import { checkOptions } from '../core/checks.js';
import type { Data } from '../core/data.js';
import { rowOf } from '../core/matrix.js';
import { Run, RUN_OPTIONS, type BackendName, type RunOptions } from '../core/run.js';
import type { Relabelable } from './permutation.js';
import { poolSamples, SAMPLE_OPTIONS, type Pool, type SampleOptions, type SampleReport } from './pool.js';

/** One side of an orthant: `'upper'` holds the values at or above `value`, and `'lower'` those below. */
export interface Side {
  column: string;
  side: 'lower' | 'upper';
  value: number;
}

/** The region where the samples' shares differ most. */
export interface Witness {
  /** The row at its corner. */
  origin: { sample: 0 | 1; row: number };
  region: Side[];
  /** The rows of each sample inside it. */
  counts: [number, number];
  /** The same, as shares of each sample. They differ by the statistic. */
  shares: [number, number];
}

export interface DdksDistance {
  /** From 0, for samples that no orthant tells apart, to 1. */
  statistic: number;
  /** The statistic times both sample sizes, which is a whole number. */
  numerator: number;
  witness: Witness;
}

export type DdksOptions = SampleOptions & RunOptions;
export type DdksResult = DdksDistance & SampleReport & { backend: BackendName };

/** Refuses work whose peak memory, measured per pooled row, would pass the limit. */
export function requireDdksMemory({ samples }: Pool, relabels: boolean, run: Run): void {
  const { rows, columns } = samples.pooled;
  const bytesPerRow = 24 * columns + (relabels ? 700 : 130);
  const alternative = relabels ? 'use a subsample or the p-value method "bound"' : 'use a subsample';
  run.requireMemory(rows * bytesPerRow, 'ddKS', alternative);
}

export async function measureDdks(pool: Pool, run: Run): Promise<DdksDistance> {
  const { samples, names, report } = pool;
  const { numerator, origin, upper, first, second } = await selectBackend(run.backend).ddksWitness(
    { samples },
    run,
  );
  const [n, m] = report.rows;
  const corner = rowOf(samples.pooled, origin);
  return {
    statistic: numerator / (n * m),
    numerator,
    witness: {
      origin: pool.locate(origin),
      region: names.map((column, k) => ({ column, side: upper[k] ? 'upper' : 'lower', value: corner[k] })),
      counts: [first, second],
      shares: [first / n, second / m],
    },
  };
}

/** Its values are numerators, so ties with the observed one are exact. */
export const relabeledDdks: Relabelable<null> = {
  name: 'ddks',
  async relabel({ samples, threshold }, labelings, run) {
    const request = { samples, labelings, floor: Math.max(0, threshold - 1) };
    return (await selectBackend(run.backend).ddksRelabeled(request, run)).numerators;
  },
};

/**
 * The exact d-dimensional Kolmogorov-Smirnov distance (Hagen et al. 2021): the largest difference
 * between the samples' shares of any orthant around any row. It does not depend on the columns' units.
 *
 * With N rows in all, time is O(N log^2 N) up to three columns and O(N^2 d) beyond; memory is O(N d).
 * @example
 * const { statistic, witness } = await ddks(before, after);
 */
export async function ddks(a: Data, b: Data, options: DdksOptions = {}): Promise<DdksResult> {
  checkOptions('ddks', options, [...SAMPLE_OPTIONS, ...RUN_OPTIONS]);
  const run = Run.start('distance', options);
  const pool = poolSamples(a, b, options);
  requireDdksMemory(pool, false, run);
  return { ...(await measureDdks(pool, run)), ...pool.report, backend: selectBackend(run.backend).name };
}
