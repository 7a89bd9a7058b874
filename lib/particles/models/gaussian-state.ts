import { findDrift } from '../../backend/reference/particles/model.js';
import { checkFunction, checkOptions } from '../../core/checks.js';
import { callbackError, OrthantError } from '../../core/errors.js';
import { identity, toSmallMatrix } from '../../core/small-matrix.js';
import { linearState, stateFunctions, type MatrixLike } from './dynamics.js';
import { defineModel, INSIDES, type Defined, type Rows, type StateSpaceModel } from './model.js';

type Setting<Params> = MatrixLike | ((params: Params) => MatrixLike);

/** Each matrix may also be a function of the parameters. */
export interface GaussianStateModel<Params = undefined> extends Pick<
  StateSpaceModel<Params>,
  'name' | 'obsDim' | 'params' | 'logObservation' | 'logLookAhead' | 'sampleObservation'
> {
  /** The mean of the next state: F times the last, or what `mean` writes. Give one of the two. */
  F?: Setting<Params>;
  mean?: (out: Rows, previous: Rows, t: number, n: number, params: Params) => void;
  /** The covariance about that mean, which may be singular. */
  Q: Setting<Params>;
  /** The law at time 0. By default its mean is zero and, with `F`, its covariance the stationary one. */
  m0?: Setting<Params>;
  P0?: Setting<Params>;
}

const MATRICES = ['F', 'Q', 'm0', 'P0'] as const;
const PASSED_ON = [
  'name',
  'obsDim',
  'params',
  'logObservation',
  'logLookAhead',
  'sampleObservation',
] as const;

function settingOf<Params>(
  model: GaussianStateModel<Params>,
  name: (typeof MATRICES)[number],
): MatrixLike | undefined {
  const setting = model[name];
  try {
    return typeof setting === 'function' ? setting(model.params as Params) : setting;
  } catch (error) {
    throw callbackError(`The model's ${name}`, error);
  }
}

/**
 * A model whose state moves by a mean and normal noise, so that only the observation's density is yours to
 * write. The library derives the move and its density, and smooths natively.
 * @example
 * const model = gaussianStateModel({
 *   F: 0.9,
 *   Q: 0.1,
 *   logObservation(out, [y], x) {
 *     for (let i = 0; i < out.length; i++) out[i] = normalLogPdf(y, Math.tanh(x[i]), 0.2);
 *   },
 * });
 */
export function gaussianStateModel<Params = undefined>(
  given: GaussianStateModel<Params>,
): Defined<StateSpaceModel<Params>> {
  checkOptions('gaussianStateModel', given, [...MATRICES, 'mean', ...PASSED_ON]);
  const model = { ...given };
  const [F, Q, m0, P0] = MATRICES.map((name) => settingOf(model, name));
  const { mean, params } = model;
  if ((F === undefined) === (mean === undefined) || (mean && P0 === undefined)) {
    throw new OrthantError('ERR_INVALID_ARGUMENT', 'gaussianStateModel takes either F, or mean with P0.');
  }
  if (mean) checkFunction('mean', mean);
  const spec = linearState({ F: F ?? identity(toSmallMatrix('Q', Q).rows), Q, m0, P0 });
  const { functions, gaussian } = stateFunctions(spec, (out, previous, t) => {
    if (mean && previous) mean(out, previous, t, out.length / spec.dim, params as Params);
    else findDrift(spec, out, previous, t);
  });
  const own = Object.fromEntries(PASSED_ON.map((name) => [name, model[name]])) as Pick<
    typeof model,
    (typeof PASSED_ON)[number]
  >;
  const defined = defineModel<Params>({ ...own, ...functions });
  INSIDES.set(defined, {
    gaussian,
    withParams: (next) => gaussianStateModel({ ...model, params: next as Params }),
  });
  return defined;
}
