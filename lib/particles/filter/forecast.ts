import { checkStates } from '../../backend/particle-step.js';
import type { ParticleState } from '../../backend/primitives/particles/filter.js';
import { streamOf } from '../../core/philox.js';
import type { Immediate } from '../../random/immediate.js';
import { Random } from '../../random/random.js';
import type { BoundModel } from '../models/bind.js';
import type { Rows } from '../models/model.js';
import { Summaries, type Moments } from '../summaries.js';
import { weightsOf } from './engine.js';

/** Row k is for the step k + 1 ahead. */
export interface Forecast extends Moments {
  /** The same for what will be observed, if the model has `sampleObservation`. */
  observations?: Moments;
}

/** Moves a copy of the particles on, with their weights as they are. */
export function forecastFrom(
  model: BoundModel,
  state: ParticleState,
  { horizon, chances, seed }: { horizon: number; chances: ArrayLike<number>; seed: number },
  compute: Immediate,
): Forecast {
  const { dim, obsDim, noise: kind } = model.definition;
  const weights = weightsOf(state.logWeights, compute);
  const states = new Summaries(horizon, dim, chances, compute);
  const observed = model.has('sampleObservation')
    ? new Summaries(horizon, obsDim, chances, compute)
    : undefined;
  const stream = streamOf(seed, 'forecast', state.time);
  const random = Random.of(streamOf(seed, 'simulation', state.time));
  let previous: Rows | null = state.time > 0 ? state.particles.slice() : null;
  for (let k = 0, position = 0; k < horizon; k++) {
    const t = state.time + k;
    const [x, noise] = [dim, model.noiseDimAt(t)].map((width) => new Float64Array(weights.length * width));
    compute.backend.fillRandom(noise, stream, position, kind === 'normal', compute.threads);
    position += noise.length;
    model.move(x, previous, kind === 'rng' ? random : noise, t);
    checkStates(previous ? 'transition' : 'initial', t, x, dim);
    states.add(k, x, weights);
    if (observed) {
      const y = new Float64Array(weights.length * obsDim);
      model.sampleObservation(y, x, previous, random, t);
      checkStates('sampleObservation', t, y, obsDim);
      observed.add(k, y, weights);
    }
    previous = x;
  }
  return { ...states.moments, ...(observed && { observations: observed.moments }) };
}
