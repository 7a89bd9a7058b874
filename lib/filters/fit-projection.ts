import { OPERATIONS } from '../backend/primitives/filters/fields.js';
import { checkCount } from '../core/checks.js';
import type { Data } from '../core/data.js';
import type { RunOptions } from '../core/run.js';
import { batchRecipe, ProjectionModel, startFit } from './batch-models.js';
import { Learner } from './learner.js';
import type { Output } from './predictor.js';
import { readBasis, type BasisOptions } from './projection.js';

export interface ProjectionOptions extends BasisOptions, RunOptions {
  /** The number of functions, or for an additive model the number for each input. By default rows^(1/3). */
  size?: number;
}

const KEYS = [
  'basis',
  'domain',
  'clamp',
  'structure',
  'intercept',
  'regularization',
  'backend',
  'maxMemory',
] as const;

/**
 * Least squares on a fixed number of the functions of `OnlineProjection`, in O(rows size^2).
 * @example
 * const curve = await fitProjection(x, y, { basis: 'periodic', size: 8, intercept: true, domain: [0, 24] });
 */
export async function fitProjection<Value extends Output = number>(
  x: Data,
  y: Data,
  options: ProjectionOptions = {},
): Promise<ProjectionModel<Value>> {
  const { sample, run } = startFit('fitProjection', x, y, options, [...KEYS, 'size']);
  const size = checkCount('size', options.size ?? Math.ceil(Math.cbrt(sample.x.rows)), {
    min: 1,
    max: 100_000,
  });
  const given = {
    ...readBasis('fitProjection', Object.fromEntries(KEYS.map((key) => [key, options[key]])), {}, []),
    size,
  };
  const learner = Learner.for({ ...batchRecipe('ProjectionModel'), given }, sample, 0);
  // All the functions are there from the start.
  learner.machine.set('size', learner.machine.get('width'));
  learner.machine.rows('factor').forEach((row, k) => (row[k] = Math.sqrt(given.regularization ?? 0)));
  await learner.performMany(OPERATIONS.update, sample, run);
  return new ProjectionModel<Value>(learner);
}
