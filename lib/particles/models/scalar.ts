import { checkChoice, checkFunction, checkOptions } from '../../core/checks.js';
import type { Random } from '../../random/random.js';
import { defineModel, type Defined, type StateSpaceModel } from './model.js';

/** Plain functions of numbers. `z` is the noise: a standard normal, or a uniform if `noise` says so. */
export interface ScalarModel<Params = undefined> {
  name?: string;
  noise?: 'normal' | 'uniform';
  params?: Params;
  initial: (z: number, params: Params) => number;
  transition: (previous: number, z: number, t: number, params: Params) => number;
  logObservation: (y: number, x: number, t: number, params: Params) => number;
  /** For backward smoothing. */
  logInitial?: (x: number, params: Params) => number;
  logTransition?: (x: number, previous: number, t: number, params: Params) => number;
  logTransitionBound?: number;
  /** For `simulate`, and for forecasts of observations. */
  sampleObservation?: (x: number, random: Random, t: number, params: Params) => number;
}

const REQUIRED = ['initial', 'transition', 'logObservation'] as const;
const OPTIONAL = ['logInitial', 'logTransition', 'sampleObservation'] as const;

/**
 * A model with one number for a state and one for an observation.
 * @example
 * const walk = scalarModel({
 *   initial: (z) => z,
 *   transition: (x, z) => x + 0.1 * z,
 *   logObservation: (y, x) => normalLogPdf(y, x),
 * });
 */
export function scalarModel<Params = undefined>(
  model: ScalarModel<Params>,
): Defined<StateSpaceModel<Params>> {
  checkOptions('scalarModel', model, [
    'name',
    'noise',
    'params',
    'logTransitionBound',
    ...REQUIRED,
    ...OPTIONAL,
  ]);
  for (const name of [...REQUIRED, ...OPTIONAL.filter((key) => model[key] !== undefined)])
    checkFunction(name, model[name]);
  const { initial, transition, logObservation, logInitial, logTransition, sampleObservation, ...fields } =
    model;
  return defineModel<Params, Params>({
    ...fields,
    noise: checkChoice('noise', model.noise ?? 'normal', ['normal', 'uniform'] as const),
    initial(out, noise, n, params) {
      for (let i = 0; i < n; i++) out[i] = initial(noise[i], params);
    },
    transition(out, previous, noise, t, n, params) {
      for (let i = 0; i < n; i++) out[i] = transition(previous[i], noise[i], t, params);
    },
    logObservation(out, [y], x, _, t, n, params) {
      for (let i = 0; i < n; i++) out[i] = logObservation(y, x[i], t, params);
    },
    logInitial:
      logInitial &&
      ((out, x, n, params) => {
        for (let i = 0; i < n; i++) out[i] = logInitial(x[i], params);
      }),
    logTransition:
      logTransition &&
      ((out, x, previous, t, n, params) => {
        for (let i = 0; i < n; i++) out[i] = logTransition(x[i], previous[i], t, params);
      }),
    sampleObservation:
      sampleObservation &&
      ((out, x, _, random, t, n, params) => {
        for (let i = 0; i < n; i++) out[i] = sampleObservation(x[i], random, t, params);
      }),
  });
}
