import { checkOptions, checkRecord } from '../core/checks.js';
import type { Data } from '../core/data.js';
import { OrthantError } from '../core/errors.js';
import { Run, RUN_OPTIONS } from '../core/run.js';
import { listed } from '../core/words.js';
import { automaticTest, type AutoResult } from './auto/auto.js';
import { frameOf } from './auto/frame.js';
import { requirePValueMethod, testMeasure, type TestResult } from './measure-test.js';
import { findMeasure, methodsWith, type FoundBy, type MeasureName, type OptionsOf } from './methods.js';
import type { Statistic } from './measures/custom.js';
import { inspectInputs, poolOf, SAMPLE_OPTIONS, type Inputs } from './pool.js';
import { checkTestSettings, TEST_OPTIONS, type TestOptions } from './test-settings.js';

export type Method = 'auto' | MeasureName | Statistic;

/** A measure's own options sit beside the test's. */
export type CompareOptions<Chosen extends Method = Method> = TestOptions & {
  /** The name of a measure, or your own statistic. By default `'auto'`, which looks for every kind of change. */
  method?: Chosen;
} & (Chosen extends MeasureName ? OptionsOf<Chosen> : unknown);

export type CompareResult<Chosen extends Method = Method> = Chosen extends 'auto'
  ? AutoResult
  : Chosen extends MeasureName
    ? { method: Chosen } & TestResult<FoundBy<Chosen>>
    : { method: 'custom' } & TestResult<{ statistic: number }>;

const COMMON_OPTIONS = ['method', ...TEST_OPTIONS, ...SAMPLE_OPTIONS, ...RUN_OPTIONS];

/** Refuses an option that is misspelt, or that belongs to another method. `more` are the caller's own. */
export function checkCompareOptions(
  owner: string,
  options: CompareOptions,
  more: readonly string[] = [],
): void {
  const given = checkRecord(`The options of ${owner}`, options);
  const measure = findMeasure(options.method);
  const known = [...more, ...COMMON_OPTIONS, ...(measure?.options ?? [])];
  const stray = Object.keys(given).find((key) => !known.includes(key) && given[key] !== undefined) ?? '';
  const owners = methodsWith(stray);
  if (owners.length > 0) {
    const message = `${stray} is an option of the method ${listed(owners, 'or')}, not of ${measure?.name ?? 'auto'}.`;
    throw new OrthantError('ERR_UNKNOWN_OPTION', message);
  }
  checkOptions(owner, options, known);
}

/** Runs the test. It copies the data before it first waits. */
export async function compareInputs(
  inputs: Inputs,
  options: CompareOptions,
  run: Run,
): Promise<CompareResult> {
  const measure = findMeasure(options.method);
  const test = checkTestSettings(options, measure === undefined);
  requirePValueMethod(measure ?? { name: 'auto' }, test);
  if (!measure) return automaticTest(frameOf(inputs, options), test, run);
  const result = await testMeasure(measure, poolOf(inputs, options), options, test, run);
  return { method: measure.name, ...result } as CompareResult;
}

/**
 * Tests whether two samples come from the same distribution, and says how much and where they differ.
 *
 * The default method takes numbers, categories and gaps, and allows for autocorrelated rows. With N rows
 * and d columns its time is O(N d (log N + d)), and its memory O(N d).
 * @example
 * const { differ, pValue, columns } = await compare(before, after);
 * const { witness } = await compare(before, after, { method: 'ddks', seed: 1 });
 */
export function compare<Chosen extends Method = 'auto'>(
  a: Data,
  b: Data,
  options?: CompareOptions<Chosen>,
): Promise<CompareResult<Chosen>>;
export async function compare(a: Data, b: Data, options: CompareOptions = {}): Promise<CompareResult> {
  checkCompareOptions('compare', options);
  return compareInputs(inspectInputs(a, b), options, Run.start('distance', options));
}
