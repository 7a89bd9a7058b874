import { rowOf } from '../../../core/matrix.js';
import { addProducts } from '../../../core/small-matrix.js';
import type { ModelSpec } from '../../../core/state-space.js';
import { runSteps, Stepper, type Flow } from '../../particle-step.js';
import type { ParticleFilterPrimitives, Proposal } from '../../primitives/particles/filter.js';
import { factorOf, findDrift, Sensor } from './model.js';
import { points } from './points.js';
import { resampling } from './resampling.js';

/** Step t of a built-in model, given its observation. */
export function builtInFlow(spec: ModelSpec, proposal: Proposal, y: Float64Array, t: number): Flow {
  const sensor = new Sensor(spec, y, t);
  const factor = factorOf(spec, t === 0);
  const blind: Flow = {
    names: { move: 'the transition', logPotential: 'the observation density' },
    noise: 'normal',
    noiseDim: factor.columns,
    move(out, previous, noise) {
      findDrift(spec, out, previous, t);
      addProducts(out, factor, noise);
    },
    predict(out, previous) {
      findDrift(spec, out, previous, t);
    },
  };
  if (sensor.seen.length === 0) return blind;
  if (proposal === 'bootstrap') return { ...blind, logPotential: sensor.logDensity.bind(sensor) };
  return {
    ...blind,
    move: sensor.propose.bind(sensor),
    logPotential(out, _, previous) {
      sensor.logLookAhead(out, previous);
    },
    logLookAhead: proposal === 'auxiliary' ? sensor.logLookAhead.bind(sensor) : undefined,
  };
}

export const filter: ParticleFilterPrimitives = {
  stepParticles(spec, settings, state, y, summary) {
    const stepper = new Stepper({ ...points, ...resampling }, settings, state, 1);
    return stepper.step(builtInFlow(spec, settings.proposal, y, state.time), summary);
  },

  runParticles({ spec, settings, state: start, observations, keep }, run) {
    const { time, particles, logWeights, ancestors, origins } = start;
    const state = {
      time,
      particles: particles.slice(),
      logWeights: logWeights.slice(),
      ancestors: ancestors.slice(),
      origins: origins.slice(),
    };
    const step = (k: number, summary: Float64Array): boolean =>
      filter.stepParticles(spec, settings, state, rowOf(observations, k), summary, 1);
    return runSteps({ settings, state, steps: observations.rows, keep, step }, run);
  },
};
