import { checkFlag, checkOptions } from '../../core/checks.js';
import { sum } from '../../core/dense.js';
import type { Matrix64 } from '../../core/matrix.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../../core/run.js';
import { resampleEvenly } from '../../random/importance.js';
import { toChances } from '../arrays.js';
import { weightsOf } from '../filter/engine.js';
import { toObservations, type Observations } from '../filter/observations.js';
import { filterBound, type FilterResult } from '../filter/particle-filter.js';
import { FILTER_OPTIONS, type FilterOptions } from '../filter/settings.js';
import { BoundModel } from '../models/bind.js';
import type { AnyModel } from '../models/model.js';
import { Pass, type PassOptions, type Smoothed } from './pass.js';
import { requireTransitionDensity, unreachable } from './transition.js';

export interface MarginalOptions extends PassOptions {
  /** Gives equally weighted particles, at the price of a little noise. The moments are taken before. */
  resample?: boolean;
}

/** One item for each time. The particles of different times are not paths. */
export interface SmoothedMarginals extends Smoothed {
  particles: Matrix64[];
  weights: Float64Array[];
}

async function marginals(pass: Pass, resample: boolean): Promise<SmoothedMarginals> {
  const { history, last, compute, run } = pass;
  const count = history.logWeights[0].length;
  const bytes = 8 * (last + 1) * count * (resample ? pass.model.dim + 1 : 1);
  run.requireMemory(bytes, 'Smoothing', 'use fewer particles');
  const [particles, weights] = [[...history.particles], new Array<Float64Array>(last + 1)];
  let shares = weightsOf(history.logWeights[last], compute);
  for (let t = last; t >= 0; t--) {
    if (t < last)
      shares = (await pass.transition(t + 1).mix(history.logWeights[t], shares, pass.stepBack(t))).mixed;
    if (!(sum(shares) > 1 - 1e-6)) throw unreachable(t + 1);
    pass.summaries.add(t, particles[t].data, shares);
    if (resample) particles[t] = resampleEvenly(particles[t], shares, run.stream('smoothing', t), compute);
    weights[t] = resample ? new Float64Array(count).fill(1 / count) : shares;
  }
  return { ...pass.result(), particles, weights };
}

/**
 * Reweights a filter's particles so that each time's are given all the observations. The filter must have
 * kept its history. Time is O(steps * particles^2), natively if the transition is Gaussian.
 * @example
 * const { means } = await smoothMarginal(await particleFilter(model, series, { history: true }));
 */
export async function smoothMarginal(
  filtered: FilterResult,
  options: MarginalOptions = {},
): Promise<SmoothedMarginals> {
  const pass = Pass.start('smoothMarginal', filtered, options, ['resample']);
  return marginals(pass, checkFlag('resample', options.resample ?? false));
}

/**
 * The law of each state given all the observations: `particleFilter`, then `smoothMarginal`.
 * @example
 * const { means, quantiles } = await smooth(model, series, { quantiles: [0.05, 0.95] });
 */
export async function smooth(
  given: AnyModel,
  observations: Observations,
  options: FilterOptions & RunOptions & Pick<MarginalOptions, 'resample'> = {},
): Promise<SmoothedMarginals> {
  checkOptions('smooth', options, [...FILTER_OPTIONS, 'resample', ...RUN_OPTIONS]);
  const run = Run.start('filtering', options);
  const model = new BoundModel(given, options.params);
  requireTransitionDensity(model, 'smooth');
  const [resample, chances] = [
    checkFlag('resample', options.resample ?? false),
    toChances('quantiles', options.quantiles ?? []),
  ];
  const settings = { ...options, history: true, moments: false, quantiles: [] };
  const filtered = await filterBound(model, toObservations(model, observations), settings, run.part(0, 0.1));
  return marginals(new Pass('smooth', filtered, run.part(0.1, 1, 'smoothing'), chances), resample);
}
