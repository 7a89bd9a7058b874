import { checkCount, checkNumber, checkPositive } from '../../core/checks.js';
import { at, indices, tabulate, transpose } from '../../core/dense.js';
import { OrthantError } from '../../core/errors.js';
import type { Matrix64 } from '../../core/matrix.js';
import {
  invertCovariance,
  plus,
  select,
  times,
  toCovariance,
  toSmallMatrix,
} from '../../core/small-matrix.js';
import type { ModelSpec } from '../../core/state-space.js';
import { builtIn, type BuiltInModel } from './built-in.js';
import { stateSpec, type MatrixLike } from './dynamics.js';

/** Each of the first three is one number for all series, or one for each. The defaults suit daily returns. */
export interface VolatilityParams {
  /** The mean log-variance. By default -9. */
  mu?: MatrixLike;
  /** Its persistence, between -1 and 1. By default 0.9. */
  phi?: MatrixLike;
  /** The variance of its noise. By default 0.1. */
  psi2?: MatrixLike;
  /**
   * The correlations of the returns' noises followed by the volatilities', 2 dim by 2 dim. One number is the
   * leverage: the correlation of each return with its own volatility. By default 0.
   */
  correlation?: MatrixLike;
  /** The number of series, where nothing else tells it. By default 1. */
  dim?: number;
}

function correlationsOf(given: MatrixLike, dim: number): Matrix64 {
  if (typeof given === 'number') {
    checkNumber('correlation', given, { above: -1, below: 1 });
    return tabulate(2 * dim, 2 * dim, (i, j) => (i === j ? 1 : Math.abs(i - j) === dim ? given : 0));
  }
  const matrix = toCovariance('correlation', given, 2 * dim, true);
  if (indices(2 * dim).every((i) => Math.abs(at(matrix, i, i) - 1) < 1e-9)) return matrix;
  throw new OrthantError(
    'ERR_INVALID_ARGUMENT',
    'correlation must have ones on its diagonal; psi2 and mu set the scales.',
  );
}

function describe({
  mu = -9,
  phi = 0.9,
  psi2 = 0.1,
  correlation = 0,
  dim: given,
}: VolatilityParams): ModelSpec {
  const lists = Object.entries({ mu, phi, psi2 }).map(([name, value]) => ({
    name,
    list: toSmallMatrix(name, value, undefined, 1),
  }));
  const implied = Math.max(
    toSmallMatrix('correlation', correlation).rows >> 1,
    ...lists.map(({ list }) => list.rows),
  );
  const dim = checkCount('dim', given ?? implied, { min: 1, max: 1000 });
  const [means, persistences, variances] = lists.map(({ name, list }) =>
    list.rows === 1 ? new Float64Array(dim).fill(list.data[0]) : toSmallMatrix(name, list, dim, 1).data,
  );
  for (const persistence of persistences) checkNumber('phi', persistence, { above: -1, below: 1 });
  const scales = variances.map((variance) => Math.sqrt(checkPositive('psi2', variance)));

  const all = correlationsOf(correlation, dim);
  const returns = [...indices(dim)];
  const states = returns.map((i) => dim + i);
  const [ofReturns, between, ofStates] = [
    select(all, returns, returns),
    select(all, returns, states),
    select(all, states, states),
  ];
  const leverage = times(between, invertCovariance(ofStates));
  const Q = tabulate(dim, dim, (i, j) => scales[i] * scales[j] * at(ofStates, i, j));
  const F = tabulate(dim, dim, (i, j) => (i === j ? persistences[i] : 0));
  const offset = means.map((mean, i) => mean * (1 - persistences[i]));
  const covariance = tabulate(dim, dim, (i, j) => at(Q, i, j) / (1 - persistences[i] * persistences[j]));
  return {
    ...stateSpec('linear', [...F.data, ...offset], Q, { mean: means, covariance }),
    sensor: 'volatility',
    obsDim: dim,
    loading: tabulate(dim, dim, (i, j) => at(leverage, i, j) / scales[j]).data,
    intercept: new Float64Array(0),
    covariance: plus(ofReturns, times(leverage, transpose(between)), -1).data,
    initialCovariance: ofReturns.data,
  };
}

/**
 * Returns whose log-variance x follows x_t = mu + phi (x - mu) + noise from its stationary law, for one series
 * or several, with or without leverage (Chan, Kohn and Kirby 2006). A return is exp(x / 2) times a standard normal.
 * @example
 * const model = stochasticVolatility({ mu: -9.4, phi: 0.98, psi2: 0.04, correlation: -0.7 });
 */
export function stochasticVolatility(params: VolatilityParams = {}): BuiltInModel {
  return builtIn('stochasticVolatility', ['mu', 'phi', 'psi2', 'correlation', 'dim'], params, describe);
}
