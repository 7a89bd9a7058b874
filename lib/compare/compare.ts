import { selectBackend } from '../backend/select.js';
import { checkChoice, checkCount, checkNumber, checkOptions } from '../core/checks.js';
import type { Data } from '../core/data.js';
import { OrthantError } from '../core/errors.js';
import { Run, RUN_OPTIONS, type BackendName, type RunOptions } from '../core/run.js';
import { measureDdks, relabeledDdks, requireDdksMemory, type DdksDistance } from './ddks.js';
import { permutationTest } from './permutation.js';
import { poolSamples, SAMPLE_OPTIONS, type Pool, type SampleOptions, type SampleReport } from './pool.js';

export const METHODS = ['ddks'] as const;
export const P_VALUE_METHODS = ['permutation', 'analytic', 'bound'] as const;
export const RATES = ['bayes', 'plugin'] as const;

export interface CompareOptions extends SampleOptions, RunOptions {
  method?: (typeof METHODS)[number];
  /**
   * - `'permutation'`, the default, is valid for any data.
   * - `'analytic'` is the approximation of Hagen et al. (2021, eq. 10).
   * - `'bound'` is valid but conservative, needs no seed, and can go below 1 / (permutations + 1).
   */
  pValueMethod?: (typeof P_VALUE_METHODS)[number];
  /** How the analytic p-value estimates a cell's probability. By default `'bayes'`, as in the paper. */
  rate?: (typeof RATES)[number];
  /** By default 999. With 0, the result has the statistic alone. */
  permutations?: number;
  /** The level of the test. By default 0.05. */
  alpha?: number;
}

export const COMPARE_OPTIONS = [
  ...['method', 'pValueMethod', 'rate', 'permutations', 'alpha'],
  ...SAMPLE_OPTIONS,
  ...RUN_OPTIONS,
];

interface Significance {
  /** null when no permutations were asked for. */
  pValue: number | null;
  /** `'enumeration'` means that there were so few splits that all were tried. */
  pValueMethod: (typeof P_VALUE_METHODS)[number] | 'enumeration' | null;
  /** The splits tried beside the observed one. */
  permutations: number;
}

export interface CompareResult extends DdksDistance, Significance, SampleReport {
  method: (typeof METHODS)[number];
  /** Whether the p-value is at most `alpha`. */
  differ: boolean | null;
  alpha: number;
  seed: number;
  backend: BackendName;
}

type Settings = Required<Pick<CompareOptions, 'method' | 'pValueMethod' | 'rate' | 'permutations' | 'alpha'>>;

/** Below this, the analytic p-value rejects too many true nulls. */
const ANALYTIC_LEAST_ROWS = 20;

function checkSettings(options: CompareOptions): Settings {
  const {
    method = 'ddks',
    pValueMethod = 'permutation',
    rate = 'bayes',
    permutations = 999,
    alpha = 0.05,
  } = options;
  if (options.rate !== undefined && pValueMethod !== 'analytic') {
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      'rate applies only when the p-value method is "analytic".',
    );
  }
  return {
    method: checkChoice('method', method, METHODS),
    pValueMethod: checkChoice('pValueMethod', pValueMethod, P_VALUE_METHODS),
    rate: checkChoice('rate', rate, RATES),
    permutations: checkCount('permutations', permutations, { min: 0, max: 1e9 }),
    alpha: checkNumber('alpha', alpha, { above: 0, below: 1 }),
  };
}

async function significance(
  { samples }: Pool,
  numerator: number,
  settings: Settings,
  run: Run,
): Promise<Significance> {
  const { pValueMethod, rate, permutations } = settings;
  if (pValueMethod !== 'permutation') {
    const formula = pValueMethod === 'bound' ? pValueMethod : rate;
    const { pValue } = await selectBackend(run.backend).ddksPValue({ samples, numerator, formula }, run);
    return { pValue, pValueMethod, permutations: 0 };
  }
  if (permutations === 0) return { pValue: null, pValueMethod: null, permutations };
  return permutationTest(relabeledDdks, { samples, settings: null, threshold: numerator }, permutations, run);
}

function cautions(
  { pValueMethod, permutations }: Significance,
  rows: readonly number[],
  alpha: number,
): string[] {
  if (pValueMethod === 'analytic' && Math.min(...rows) < ANALYTIC_LEAST_ROWS) {
    return [
      `The analytic p-value is too small with under ${ANALYTIC_LEAST_ROWS} rows in a sample; use permutations.`,
    ];
  }
  if (permutations > 0 && 1 / (permutations + 1) > alpha) {
    const remedy = pValueMethod === 'enumeration' ? 'rows' : 'permutations';
    return [
      `The p-value cannot fall below 1/${permutations + 1}, so it cannot reach ${alpha}; use more ${remedy}.`,
    ];
  }
  return [];
}

/** Runs the test on the pool that `makePool` builds once the options have passed. */
export async function comparePool(makePool: () => Pool, options: CompareOptions): Promise<CompareResult> {
  const settings = checkSettings(options);
  const { method, alpha } = settings;
  const run = Run.start('distance', options);
  const pool = makePool();
  const relabels = settings.pValueMethod === 'permutation' && settings.permutations > 0;
  requireDdksMemory(pool, relabels, run);
  const share = relabels ? 0.05 : 0.5;
  const distance = await measureDdks(pool, run.part(0, share));
  const outcome = await significance(pool, distance.numerator, settings, run.part(share, 1, 'p-value'));
  run.report(1);
  return {
    method,
    differ: outcome.pValue === null ? null : outcome.pValue <= alpha,
    alpha,
    ...outcome,
    ...distance,
    ...pool.report,
    warnings: [...pool.report.warnings, ...cautions(outcome, pool.report.rows, alpha)],
    seed: run.seed,
    backend: selectBackend(run.backend).name,
  };
}

/**
 * Tests whether two samples come from the same distribution, and says where they differ most.
 * @example
 * const { differ, pValue, witness } = await compare(before, after, { method: 'ddks', seed: 1 });
 */
export async function compare(a: Data, b: Data, options: CompareOptions = {}): Promise<CompareResult> {
  checkOptions('compare', options, COMPARE_OPTIONS);
  return comparePool(() => poolSamples(a, b, options), options);
}
