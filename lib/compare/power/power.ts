// Power analysis by simulation (Hagen et al. 2021).
import { checkCount, checkList, checkNumber } from '../../core/checks.js';
import type { Run } from '../../core/run.js';
import { Study, type PowerOptions, type PowerResult, type Source } from './study.js';

export type SearchOptions = PowerOptions & {
  /** By default 0.8. */
  targetPower?: number;
};

/** If the target was out of reach, what was searched for is null, and `power` is the most that was reached. */
export type SearchResult<Sought extends 'rows' | 'effect'> = Omit<PowerResult, Sought> & {
  targetPower: number;
} & Record<Sought, number | null>;

interface Search {
  start: number;
  cap: number;
  isWhole: boolean;
  estimate: (value: number, run: Run) => Promise<PowerResult>;
}

/** A search stops once its bracket is this narrow, which is finer than the noise of the trials. */
const PRECISION = 0.03;
const LARGEST_EFFECT = 64;
const LEAST_EFFECT = 1e-4;

/** Brackets the target by doubling, and then bisects. */
async function search(
  { start, cap, isWhole, estimate }: Search,
  target: number,
  run: Run,
): Promise<{ best: PowerResult; found: number | null }> {
  // The count of steps is unknown, so each takes a share of the progress that is left.
  let left = 1;
  const step = (value: number): Promise<PowerResult> =>
    estimate(value, run.part(1 - left, 1 - (left *= 0.85)));
  let [low, high] = [0, Math.min(start, cap)];
  let best = await step(high);
  while (best.power < target && high < cap) {
    [low, high] = [high, Math.min(2 * high, cap)];
    best = await step(high);
  }
  while (best.power >= target && high - low > Math.max(isWhole ? 1 : LEAST_EFFECT, PRECISION * high)) {
    const middle = isWhole ? Math.ceil((low + high) / 2) : (low + high) / 2;
    const result = await step(middle);
    if (result.power >= target) [high, best] = [middle, result];
    else low = middle;
  }
  run.report(1);
  return { best, found: best.power >= target ? high : null };
}

function checkTarget({ targetPower = 0.8 }: SearchOptions): number {
  return checkNumber('targetPower', targetPower, { above: 0, max: 1 });
}

/**
 * The chance that a test finds a difference, from `trials` tests of fresh samples.
 * @example
 * const { power: chance, interval } = await power('gvs', { rows: 30, method: 'ddks' });
 * const planned = await power([pilotBefore, pilotAfter], { rows: 200 });
 */
export async function power(source: Source, options: PowerOptions = {}): Promise<PowerResult> {
  const study = new Study('power', source, options, ['rows', 'effect']);
  return study.estimate({}, study.run);
}

/**
 * The power at each number of columns.
 * @example
 * const results = await powerByDimension('gvm', [2, 10, 100], { method: 'rdks' });
 */
export async function powerByDimension(
  source: Source,
  dimensions: readonly number[],
  options: PowerOptions = {},
): Promise<PowerResult[]> {
  const counts = checkList('dimensions', dimensions, checkCount);
  const study = new Study('powerByDimension', source, { ...options, dimensions: counts.at(0) }, [
    'rows',
    'effect',
  ]);
  const results = [];
  for (const [i, count] of counts.entries()) {
    results.push(
      await study.estimate({ dimensions: count }, study.run.part(i / counts.length, (i + 1) / counts.length)),
    );
  }
  return results;
}

/**
 * The fewest `rows` in each sample that reach the target power, up to `maxRows`, by default 10,000.
 * @example
 * const { rows } = await minSampleSize('skew', { targetPower: 0.9 });
 */
export async function minSampleSize(
  source: Source,
  options: SearchOptions & { maxRows?: number } = {},
): Promise<SearchResult<'rows'>> {
  const study = new Study('minSampleSize', source, options, ['effect', 'targetPower', 'maxRows']);
  const [targetPower, cap] = [checkTarget(options), checkCount('maxRows', options.maxRows ?? 10_000)];
  const estimate: Search['estimate'] = (rows, run) => study.estimate({ rows }, run);
  const { best, found } = await search({ start: 8, cap, isWhole: true, estimate }, targetPower, study.run);
  return { ...best, rows: found, targetPower };
}

/**
 * The least `effect` at which a test of this many rows reaches the target power.
 * @example
 * const { effect } = await minDetectableEffect('gvm', { rows: 50 });
 */
export async function minDetectableEffect(
  source: Source,
  options: SearchOptions = {},
): Promise<SearchResult<'effect'>> {
  const study = new Study('minDetectableEffect', source, options, ['rows', 'targetPower']);
  const [targetPower, cap] = [checkTarget(options), study.generator.largestEffect ?? LARGEST_EFFECT];
  const estimate: Search['estimate'] = (effect, run) => study.estimate({ effect }, run);
  const { best, found } = await search({ start: 0.5, cap, isWhole: false, estimate }, targetPower, study.run);
  return { ...best, effect: found, targetPower };
}
