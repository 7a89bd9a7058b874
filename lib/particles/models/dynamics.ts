// States that move by a mean and normal noise, which the built-in models and gaussianStateModel share.
import { factorOf } from '../../backend/reference/particles/model.js';
import type { Data } from '../../core/data.js';
import { asColumn, takeColumns } from '../../core/dense.js';
import { OrthantError } from '../../core/errors.js';
import { GaussianDensity } from '../../core/gaussian.js';
import { zeros, type Matrix64 } from '../../core/matrix.js';
import {
  addProducts,
  lowerRoot,
  outer,
  pivotsOf,
  plus,
  sandwich,
  times,
  toCovariance,
  toSmallMatrix,
} from '../../core/small-matrix.js';
import type { StateSpec } from '../../core/state-space.js';
import type { GaussianMove, Rows, StateSpaceModel } from './model.js';

/** Any data, or one number for a 1 by 1 matrix. */
export type MatrixLike = Data | number;

export interface Gaussian {
  mean: Float64Array;
  covariance: Matrix64;
}

/** As few columns as the covariance has rank, so that a singular one takes less noise. */
function noiseFactor(covariance: Matrix64): Matrix64 {
  const root = lowerRoot(covariance);
  const pivots = pivotsOf(root);
  return takeColumns(root, pivots.length > 0 ? pivots : [0]);
}

export function stateSpec(
  drift: StateSpec['drift'],
  coefficients: Iterable<number>,
  covariance: Matrix64,
  start: Gaussian,
): StateSpec {
  const [factor, initialFactor] = [covariance, start.covariance].map(noiseFactor);
  return {
    dim: covariance.rows,
    noiseDim: factor.columns,
    initialNoiseDim: initialFactor.columns,
    initialMean: start.mean,
    initialFactor: initialFactor.data,
    drift,
    coefficients: Float64Array.from(coefficients),
    factor: factor.data,
  };
}

/** The law that x = F x + offset + noise settles to, by repeated doubling of time, if there is one. */
export function stationaryLaw(F: Matrix64, offset: Float64Array, Q: Matrix64): Gaussian | undefined {
  let [power, mean, covariance] = [F, asColumn(offset), Q];
  for (let doubling = 0; doubling < 45; doubling++) {
    if (power.data.every((value) => Math.abs(value) < 1e-20)) return { mean: mean.data, covariance };
    mean = plus(mean, times(power, mean));
    covariance = plus(covariance, sandwich(power, covariance));
    power = times(power, power);
  }
  return undefined;
}

/** The parts of a linear drift. */
export function linearParts({ dim, coefficients }: StateSpec): { F: Matrix64; offset: Float64Array } {
  return {
    F: { data: coefficients.subarray(0, dim * dim), rows: dim, columns: dim },
    offset: coefficients.subarray(dim * dim),
  };
}

export interface LinearDynamics {
  /** x_t = F x_{t-1} + noise. */
  F: MatrixLike;
  /** The noise's covariance, which may be singular. */
  Q: MatrixLike;
  /** The mean of the state at time 0, which the first observation sees. By default zeros. */
  m0?: MatrixLike;
  /** Its covariance. By default the stationary one. */
  P0?: MatrixLike;
}

export function linearState({ F, Q, m0, P0 }: Partial<Record<keyof LinearDynamics, unknown>>): StateSpec {
  const { rows: dim } = toSmallMatrix('F', F);
  const [matrix, noise, offset] = [
    toSmallMatrix('F', F, dim, dim),
    toCovariance('Q', Q, dim),
    zeros(dim, 1).data,
  ];
  const covariance =
    P0 === undefined ? stationaryLaw(matrix, offset, noise)?.covariance : toCovariance('P0', P0, dim);
  if (!covariance) {
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      'F is not stable, so there is no stationary law to start from; give P0.',
    );
  }
  const mean = m0 === undefined ? offset : toSmallMatrix('m0', m0, dim, 1).data;
  return stateSpec('linear', [...matrix.data, ...offset], noise, { mean, covariance });
}

type StateFunctions = Pick<
  StateSpaceModel,
  | 'dim'
  | 'noiseDim'
  | 'initialNoiseDim'
  | 'initial'
  | 'transition'
  | 'logInitial'
  | 'logTransition'
  | 'logTransitionBound'
>;

/** The state's half of a model. A density is left out where its covariance is singular. */
export function stateFunctions(
  spec: StateSpec,
  drift: GaussianMove['drift'],
): { functions: StateFunctions; gaussian: GaussianMove } {
  const [start, density] = [true, false].map(
    (isFirst) => new GaussianDensity(outer(factorOf(spec, isFirst))),
  );
  function move(out: Rows, previous: Rows | null, noise: Rows, t: number): void {
    drift(out, previous, t);
    addProducts(out, factorOf(spec, !previous), noise);
  }
  function logMove(out: Float64Array, x: Rows, previous: Rows | null, t: number): void {
    const residuals = new Float64Array(x.length);
    drift(residuals, previous, t);
    for (let k = 0; k < x.length; k++) residuals[k] = x[k] - residuals[k];
    (previous ? density : start).logPdf(out, residuals);
  }
  const functions: StateFunctions = {
    dim: spec.dim,
    noiseDim: spec.noiseDim,
    initialNoiseDim: spec.initialNoiseDim,
    initial(out, noise) {
      move(out, null, noise, 0);
    },
    transition: move,
    logInitial: start.exists
      ? (out, x) => {
          logMove(out, x, null, 0);
        }
      : undefined,
    logTransition: density.exists ? logMove : undefined,
    logTransitionBound: density.exists ? density.peak : undefined,
  };
  return { functions, gaussian: { density, drift } };
}
