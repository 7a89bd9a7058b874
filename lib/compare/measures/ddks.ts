import { selectBackend } from '../../backend/select.js';
import { checkChoice } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { OrthantError } from '../../core/errors.js';
import type { Labelings, Samples } from '../../core/labelings.js';
import { rowOf } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import {
  measureAlone,
  type Measure,
  type MeasureOptions,
  type MeasureResult,
  type Trial,
} from '../measure.js';
import { sizesOf, type Place, type Pool } from '../pool.js';

/** One side of an orthant: `'upper'` holds the values at or above `value`, and `'lower'` those below. */
export interface Side {
  column: string;
  side: 'lower' | 'upper';
  value: number;
}

/** How much of each sample a region holds. */
export interface Holdings {
  /** The rows of each sample inside it. */
  counts: [number, number];
  /** The same, as shares of each sample. They differ by the statistic. */
  shares: [number, number];
}

/** The region where the samples' shares differ most. */
export interface Witness extends Holdings {
  /** The row at its corner. */
  origin: Place;
  region: Side[];
}

/** A largest gap between two shares. */
export interface Gap {
  /** From 0, for samples that no region tells apart, to 1. */
  statistic: number;
  /** The statistic times both sample sizes, which is a whole number. */
  numerator: number;
}

export interface DdksDistance extends Gap {
  witness: Witness;
}

export const RATES = ['bayes', 'plugin'] as const;

export interface AnalyticOptions {
  /** How the analytic p-value estimates a cell's probability. By default `'bayes'`, as in the paper. */
  rate?: (typeof RATES)[number];
  pValueMethod?: string;
}

export interface Settings {
  rate: (typeof RATES)[number];
  warnings: string[];
}

export type DdksOptions = MeasureOptions;
export type DdksResult = MeasureResult<DdksDistance>;

/** Below this, the analytic p-value rejects too many true nulls. */
const ANALYTIC_LEAST_ROWS = 20;

export function gapOf(numerator: number, samples: Samples): Gap {
  const [n, m] = sizesOf(samples);
  return { statistic: numerator / (n * m), numerator };
}

/** Counts the pooled rows that pass. */
export function holdingsOf(samples: Samples, isInside: (row: number) => boolean): Holdings {
  const counts: [number, number] = [0, 0];
  for (let row = 0; row < samples.pooled.rows; row++)
    if (isInside(row)) counts[row < samples.split ? 0 : 1]++;
  const [n, m] = sizesOf(samples);
  return { counts, shares: [counts[0] / n, counts[1] / m] };
}

/** The orthant around a pooled row. */
export function witnessAt({ samples, names, locate }: Pool, origin: number, upper: Uint8Array): Witness {
  const { data, columns } = samples.pooled;
  const corner = rowOf(samples.pooled, origin);
  const isInside = (row: number): boolean => {
    let misses = 0;
    for (let k = 0; k < columns; k++) misses += Number(data[row * columns + k] >= corner[k]) ^ upper[k];
    return misses === 0;
  };
  return {
    origin: locate(origin),
    region: names.map((column, k) => ({ column, side: upper[k] ? 'upper' : 'lower', value: corner[k] })),
    ...holdingsOf(samples, isInside),
  };
}

/** Refuses work whose peak memory, measured per pooled row, would pass the limit. */
export function requireDdksMemory({ samples }: Pool, relabels: boolean, run: Run): void {
  const { rows, columns } = samples.pooled;
  const bytesPerRow = 24 * columns + (relabels ? 700 : 130);
  const alternative = relabels ? 'use a subsample or the p-value method "bound"' : 'use a subsample';
  run.requireMemory(rows * bytesPerRow, 'ddKS', alternative);
}

export async function measureDdks(pool: Pool, run: Run): Promise<DdksDistance> {
  const { samples } = pool;
  const { numerator, origin, upper } = await selectBackend(run.backend).ddksWitness({ samples }, run);
  return { ...gapOf(numerator, samples), witness: witnessAt(pool, origin, upper) };
}

/** Each value is a whole number over the same divisor, so ties with the observed one are exact. */
export async function relabelDdks(
  { samples, threshold }: Omit<Trial<unknown>, 'settings'>,
  labelings: Labelings,
  run: Run,
): Promise<Float64Array> {
  const [n, m] = sizesOf(samples);
  const request = { samples, labelings, floor: Math.max(0, Math.round(threshold * n * m) - 1) };
  const { numerators } = await selectBackend(run.backend).ddksRelabeled(request, run);
  return numerators.map((numerator) => numerator / (n * m));
}

export async function ddksFormula(
  samples: Samples,
  numerator: number,
  formula: Settings['rate'] | 'bound',
  run: Run,
): Promise<number> {
  return (await selectBackend(run.backend).ddksPValue({ samples, numerator, formula }, run)).pValue;
}

export const ddksMeasure: Measure<AnalyticOptions, Settings, DdksDistance> = {
  name: 'ddks',
  options: ['rate'],
  prepare(pool, { rate, pValueMethod }, run, relabels) {
    const isAnalytic = pValueMethod === 'analytic';
    if (rate !== undefined && !isAnalytic) {
      throw new OrthantError(
        'ERR_INVALID_ARGUMENT',
        'rate applies only when the p-value method is "analytic".',
      );
    }
    requireDdksMemory(pool, relabels, run);
    const misleads = isAnalytic && Math.min(...pool.report.rows) < ANALYTIC_LEAST_ROWS;
    const warning = `The analytic p-value is too small with under ${ANALYTIC_LEAST_ROWS} rows in a sample; use permutations.`;
    return { rate: checkChoice('rate', rate ?? 'bayes', RATES), warnings: misleads ? [warning] : [] };
  },
  measure: async (pool, { warnings }, run) => ({ ...(await measureDdks(pool, run)), warnings }),
  relabel: relabelDdks,
  rounding: () => 0,
  formulas: {
    analytic: ({ samples }, { numerator }, { rate }, run) => ddksFormula(samples, numerator, rate, run),
    bound: ({ samples }, { numerator }, _, run) => ddksFormula(samples, numerator, 'bound', run),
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
export function ddks(a: Data, b: Data, options: DdksOptions = {}): Promise<DdksResult> {
  return measureAlone(ddksMeasure, [a, b], options);
}
