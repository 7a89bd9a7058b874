import { checkStates } from '../../backend/particle-step.js';
import { checkCount, checkOptions } from '../../core/checks.js';
import { rowOf, zeros, type Matrix64 } from '../../core/matrix.js';
import { streamOf } from '../../core/philox.js';
import { checkSeed } from '../../core/run.js';
import { Random } from '../../random/random.js';
import { BoundModel } from './bind.js';
import type { AnyModel } from './model.js';

export interface Simulation {
  /** A row for each time. */
  states: Matrix64;
  observations: Matrix64;
  seed: number;
}

/**
 * Draws one path of states and their observations, in O(steps) time.
 * @example
 * const { states, observations } = simulate(stochasticVolatility(), 500, { seed: 1 });
 */
export function simulate(
  given: AnyModel,
  steps: number,
  options: { seed?: number; params?: unknown } = {},
): Simulation {
  checkOptions('simulate', options, ['seed', 'params']);
  const model = new BoundModel(given, options.params);
  model.require('simulate', ['sampleObservation'], 'add that function');
  const seed = checkSeed(options.seed);
  const random = Random.of(streamOf(seed, 'simulation'));
  const [states, observations] = [model.dim, model.definition.obsDim].map((dim) =>
    zeros(checkCount('steps', steps), dim),
  );
  for (let t = 0; t < steps; t++) {
    const [x, y, previous] = [rowOf(states, t), rowOf(observations, t), t > 0 ? rowOf(states, t - 1) : null];
    model.move(x, previous, model.drawNoise(random, 1, t), t);
    checkStates(previous ? 'transition' : 'initial', t, x, x.length);
    model.sampleObservation(y, x, previous, random, t);
    checkStates('sampleObservation', t, y, y.length);
  }
  return { states, observations, seed };
}
