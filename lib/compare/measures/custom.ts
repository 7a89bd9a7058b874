import { isRecord } from '../../core/checks.js';
import { callbackError, OrthantError } from '../../core/errors.js';
import type { Matrix64 } from '../../core/matrix.js';
import { describe } from '../../core/words.js';
import type { Measure, Outcome } from '../measure.js';
import { measureEach } from '../permutation.js';
import { sidesOf } from '../pool.js';

type Value = number | { statistic: number };

/** Your own measure of the difference between two samples, which grows as they part. */
export type Statistic = (a: Matrix64, b: Matrix64) => Value | Promise<Value>;

/** Calls it on copies, which it is free to sort or overwrite. */
export async function callStatistic(statistic: Statistic, sides: readonly Matrix64[]): Promise<number> {
  const [a, b] = sides.map((side) => ({ ...side, data: side.data.slice() }));
  let returned: unknown;
  try {
    returned = await statistic(a, b);
  } catch (error) {
    throw callbackError('Your statistic', error);
  }
  const value = isRecord(returned) ? returned.statistic : returned;
  if (typeof value === 'number' && Number.isFinite(value)) return value;
  throw new OrthantError('ERR_CALLBACK', `Your statistic must give a finite number, not ${describe(value)}.`);
}

export function customMeasure(statistic: Statistic): Measure<unknown, null, Outcome> {
  const measure: Measure<unknown, null, Outcome> = {
    name: 'custom',
    options: [],
    prepare: () => null,
    measure: async ({ samples }) => ({ statistic: await callStatistic(statistic, sidesOf(samples)) }),
    // One call at a time, since the function may keep state.
    relabel: (trial, labelings, run) => measureEach(measure, trial, labelings, run, 1),
  };
  return measure;
}
