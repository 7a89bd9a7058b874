import {
  checkArray,
  checkCount,
  checkFunction,
  checkNumber,
  checkOptions,
  checkRecord,
} from '../core/checks.js';
import { callbackError, OrthantError } from '../core/errors.js';
import { minimize, type Minimum, type Objective, type Slope } from '../core/lbfgs.js';
import { Run, type RunOptions } from '../core/run.js';
import { readMatching } from '../kernels/points.js';

export type { Minimum, Objective };

export interface LbfgsOptions extends Pick<RunOptions, 'signal'> {
  /** By default 200. */
  maxIterations?: number;
  /** It stops when a step gains at most this share of the value. By default 1e-10. */
  tolerance?: number;
}

/**
 * A local minimum of a smooth function by L-BFGS (Nocedal 1980), in O(length) time for each step beside the
 * objective, which may be async. A value of NaN or infinity away from the start only shortens the step.
 * @example
 * const { x } = await lbfgs(([t]) => ({ value: Math.cosh(t - 2), gradient: Float64Array.of(Math.sinh(t - 2)) }), [0]);
 */
export async function lbfgs(
  objective: Objective,
  start: ArrayLike<number>,
  options: LbfgsOptions = {},
): Promise<Minimum> {
  checkFunction('objective', objective);
  checkOptions('lbfgs', options, ['maxIterations', 'tolerance', 'signal']);
  const run = Run.start('minimizing', options);
  const checked = async (x: Float64Array): Promise<Slope> => {
    await run.breathe();
    const given = await (async () => objective(x.slice()))().catch((error: unknown) => {
      throw callbackError('objective', error);
    });
    const { gradient } = checkRecord('The result of objective', given);
    return { value: given.value, gradient: checkArray('gradient', gradient, Float64Array, x.length).slice() };
  };
  const found = await minimize(
    checked,
    readMatching('start', start, { columns: 1 }).data,
    checkCount('maxIterations', options.maxIterations ?? 200, { min: 0 }),
    checkNumber('tolerance', options.tolerance ?? 1e-10, { min: 0 }),
  );
  if (Number.isFinite(found.value) && found.gradient.every(Number.isFinite)) return found;
  throw new OrthantError('ERR_NOT_FINITE', 'The objective or its gradient is not finite; start elsewhere.');
}
