// The built-in models. Every spread is given as a variance.
import { checkNumber, checkPositive } from '../../core/checks.js';
import { tabulate } from '../../core/dense.js';
import { zeros, type Matrix64 } from '../../core/matrix.js';
import { identity, toCovariance, toSmallMatrix } from '../../core/small-matrix.js';
import type { SensorSpec, StateSpec } from '../../core/state-space.js';
import { builtIn, type BuiltInModel } from './built-in.js';
import { linearState, stateSpec, type LinearDynamics, type MatrixLike } from './dynamics.js';
import { stochasticVolatility } from './volatility.js';

function normalSensor(sensor: SensorSpec['sensor'], loading: Matrix64, { data }: Matrix64): SensorSpec {
  const intercept = new Float64Array(0);
  return {
    sensor,
    obsDim: loading.rows,
    loading: loading.data,
    intercept,
    covariance: data,
    initialCovariance: data,
  };
}

function countSensor(intercept: Float64Array, loading: Matrix64): SensorSpec {
  return { ...normalSensor('poisson', loading, zeros(0, 0)), intercept };
}

function single(value: number): Matrix64 {
  return tabulate(1, 1, () => value);
}

function scalarState(
  drift: StateSpec['drift'],
  coefficients: Iterable<number>,
  variance: number,
  mean: number,
  initialVariance: number,
): StateSpec {
  const start = { mean: Float64Array.of(mean), covariance: single(initialVariance) };
  return stateSpec(drift, coefficients, single(checkNumber('variance', variance, { min: 0 })), start);
}

/** Two positions, each moved by the velocity two places after it. */
function constantVelocity(dt: number): Matrix64 {
  return tabulate(4, 4, (i, j) => Number(i === j) + (j === i + 2 ? dt : 0));
}

function diagonal(values: readonly number[]): Matrix64 {
  return tabulate(values.length, values.length, (i, j) => (i === j ? values[i] : 0));
}

export interface LinearGaussianParams extends LinearDynamics {
  /** y_t = H x_t + noise. By default the identity. */
  H?: MatrixLike;
  /** That noise's covariance. */
  R: MatrixLike;
}

/**
 * The model that `kalmanFilter` solves exactly. It has the optimal proposal and look-ahead.
 * @example
 * const level = linearGaussian({ F: 1, Q: 1469, H: 1, R: 15099, m0: 1100, P0: 1e5 });
 */
export function linearGaussian(params: LinearGaussianParams): BuiltInModel {
  return builtIn('linearGaussian', ['F', 'Q', 'H', 'R', 'm0', 'P0'], params, ({ H, R, ...dynamics }) => {
    const state = linearState(dynamics);
    const loading = H === undefined ? identity(state.dim) : toSmallMatrix('H', H, undefined, state.dim);
    return { ...state, ...normalSensor('linear', loading, toCovariance('R', R, loading.rows, true)) };
  });
}

/**
 * The model of Gordon, Salmond and Smith (1993): x_t = b0 x + b1 x / (1 + x^2) + b2 cos(b3 t) + noise, and
 * y = x^2 / a + a standard normal. x_0 has variance 2. By default a = 20, b = [0.5, 25, 8, 1.2], variance = 10.
 */
export function nonlinearGrowth(
  params: { a?: number; b?: MatrixLike; variance?: number } = {},
): BuiltInModel {
  return builtIn(
    'nonlinearGrowth',
    ['a', 'b', 'variance'],
    params,
    ({ a = 20, b = [0.5, 25, 8, 1.2], variance = 10 }) => ({
      ...scalarState('growth', toSmallMatrix('b', b, 4, 1).data, variance, 0, 2),
      ...normalSensor('square', single(1 / checkPositive('a', a)), single(1)),
    }),
  );
}

/**
 * A hand's position and velocity in the plane, seen through spike counts: neuron i fires at the rate
 * dt exp(alpha_i + beta_i . x). `beta` has a row of 4 for each neuron. Only the velocity takes noise, and x_0 is
 * standard normal. By default dt = 0.03 and variance = 0.019.
 */
export function neuralDecoding(params: {
  alpha: MatrixLike;
  beta: MatrixLike;
  dt?: number;
  variance?: number;
}): BuiltInModel {
  return builtIn(
    'neuralDecoding',
    ['alpha', 'beta', 'dt', 'variance'],
    params,
    ({ alpha, beta, dt = 0.03, variance = 0.019 }) => {
      const baselines = toSmallMatrix('alpha', alpha, undefined, 1).data;
      const Q = diagonal([0, 0, checkPositive('variance', variance), variance]);
      return {
        ...linearState({ F: constantVelocity(checkPositive('dt', dt)), Q, P0: identity(4) }),
        ...countSensor(
          baselines.map((baseline) => baseline + Math.log(dt)),
          toSmallMatrix('beta', beta, baselines.length, 4),
        ),
      };
    },
  );
}

export interface BearingsOnlyParams {
  /** Of each step's change in velocity. By default 1e-6. */
  variance?: number;
  /** Of a bearing, in radians squared. By default 2.5e-5. */
  observationVariance?: number;
  /** By default [0, 0.4, 0, -0.05], with the standard deviations [0.5, 0.3, 0.005, 0.01]. */
  m0?: MatrixLike;
  P0?: MatrixLike;
}

/** A target with the state (x, y, vx, vy), seen from the origin only by its bearing, atan2(y, x). */
export function bearingsOnly(params: BearingsOnlyParams = {}): BuiltInModel {
  return builtIn('bearingsOnly', ['variance', 'observationVariance', 'm0', 'P0'], params, (given) => {
    const { variance = 1e-6, observationVariance = 2.5e-5, m0 = [0, 0.4, 0, -0.05] } = given;
    checkPositive('variance', variance);
    // A change in velocity moves the position by half as much within its step.
    const Q = tabulate(4, 4, (i, j) =>
      i % 2 === j % 2 ? variance * (i < 2 ? 0.5 : 1) * (j < 2 ? 0.5 : 1) : 0,
    );
    return {
      ...linearState({ F: constantVelocity(1), Q, m0, P0: given.P0 ?? diagonal([0.25, 0.09, 2.5e-5, 1e-4]) }),
      ...normalSensor(
        'bearing',
        zeros(1, 4),
        single(checkPositive('observationVariance', observationVariance)),
      ),
    };
  });
}

/**
 * The logarithm of a population: x_t = x + tau0 - tau1 exp(tau2 x) + noise, and y = x + noise. x_0 is standard
 * normal. By default tau = [0.15, 0.12, 0.1], variance = 0.22 and observationVariance = 0.15. It has the
 * optimal proposal and look-ahead.
 */
export function thetaLogistic(
  params: { tau?: MatrixLike; variance?: number; observationVariance?: number } = {},
): BuiltInModel {
  return builtIn('thetaLogistic', ['tau', 'variance', 'observationVariance'], params, (given) => {
    const { tau = [0.15, 0.12, 0.1], variance = 0.22, observationVariance = 0.15 } = given;
    return {
      ...scalarState('thetaLogistic', toSmallMatrix('tau', tau, 3, 1).data, variance, 0, 1),
      ...normalSensor('linear', single(1), single(checkPositive('observationVariance', observationVariance))),
    };
  });
}

/**
 * Counts with the rate exp(x), where x_t = mu + phi (x - mu) + noise starts from its stationary law.
 * By default mu = 0, phi = 0.9 and variance = 0.1.
 */
export function poissonAr(params: { mu?: number; phi?: number; variance?: number } = {}): BuiltInModel {
  return builtIn('poissonAr', ['mu', 'phi', 'variance'], params, ({ mu = 0, phi = 0.9, variance = 0.1 }) => {
    const offset = checkNumber('mu', mu) * (1 - checkNumber('phi', phi, { above: -1, below: 1 }));
    return {
      ...scalarState('linear', [phi, offset], variance, mu, variance / (1 - phi * phi)),
      ...countSensor(Float64Array.of(0), single(1)),
    };
  });
}

/** By the names that saved filters and the command line use. */
export const BUILT_IN_MODELS: Readonly<Record<string, (params: never) => BuiltInModel>> = {
  bearingsOnly,
  linearGaussian,
  neuralDecoding,
  nonlinearGrowth,
  poissonAr,
  stochasticVolatility,
  thetaLogistic,
};
