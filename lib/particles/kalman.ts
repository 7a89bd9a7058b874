// The exact filter and smoother of a linear Gaussian model.
import { factorOf, Sensor } from '../backend/reference/particles/model.js';
import { checkOptions } from '../core/checks.js';
import { asColumn, sum, transpose } from '../core/dense.js';
import { OrthantError } from '../core/errors.js';
import { GaussianDensity } from '../core/gaussian.js';
import { rowOf, zeros, type Matrix64 } from '../core/matrix.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../core/run.js';
import { identity, invertCovariance, outer, plus, sandwich, times } from '../core/small-matrix.js';
import type { ModelSpec } from '../core/state-space.js';
import { toObservations, type Observations } from './filter/observations.js';
import { BoundModel } from './models/bind.js';
import { linearParts } from './models/dynamics.js';
import type { AnyModel } from './models/model.js';

export type KalmanOptions = RunOptions & { params?: unknown };

/** Each matrix has a row for each time, and a covariance is one flat row. */
export interface KalmanResult {
  logLikelihood: number;
  increments: Float64Array;
  /** Given the observations up to each time or, from the smoother, all of them. */
  means: Matrix64;
  covariances: Matrix64;
  /** Given only the observations before each time. */
  predictedMeans: Matrix64;
  predictedCovariances: Matrix64;
}

interface Belief {
  mean: Matrix64;
  covariance: Matrix64;
}

function beliefAt(means: Matrix64, covariances: Matrix64, t: number): Belief {
  const dim = means.columns;
  return {
    mean: asColumn(rowOf(means, t)),
    covariance: { data: rowOf(covariances, t), rows: dim, columns: dim },
  };
}

function record(means: Matrix64, covariances: Matrix64, t: number, { mean, covariance }: Belief): void {
  if (!Number.isFinite(sum(mean.data) + sum(covariance.data))) {
    throw new OrthantError(
      'ERR_NOT_FINITE',
      `At time ${t} the state overflowed; check that the model suits the data.`,
    );
  }
  rowOf(means, t).set(mean.data);
  rowOf(covariances, t).set(covariance.data);
}

/** The covariance is updated in Joseph's form, which stays positive semi-definite. */
function update({ mean, covariance }: Belief, sensor: Sensor, increment: Float64Array): Belief {
  const [H, R] = [sensor.loading, sensor.covariance()];
  const residual = sensor.residuals(mean.data);
  const density = new GaussianDensity(plus(sandwich(H, covariance), R), 0);
  density.logPdf(increment, residual);
  const gain = times(times(covariance, transpose(H)), outer(transpose(density.whitener)));
  const kept = plus(identity(mean.rows), times(gain, H), -1);
  return {
    mean: plus(mean, times(gain, asColumn(residual))),
    covariance: plus(sandwich(kept, covariance), sandwich(gain, R)),
  };
}

async function forward(spec: ModelSpec, observations: Matrix64, run: Run): Promise<KalmanResult> {
  const [{ dim }, { rows }] = [spec, observations];
  run.requireMemory(16 * rows * dim * (dim + 1), 'The Kalman filter', 'pass fewer observations at a time');
  const [means, covariances, predictedMeans, predictedCovariances] = [1, dim, 1, dim].map((size) =>
    zeros(rows, size * dim),
  );
  const increments = new Float64Array(rows);
  const [{ F }, Q] = [linearParts(spec), outer(factorOf(spec, false))];
  let belief = { mean: asColumn(spec.initialMean), covariance: outer(factorOf(spec, true)) };
  for (let t = 0; t < rows; t++) {
    if (t > 0) belief = { mean: times(F, belief.mean), covariance: plus(sandwich(F, belief.covariance), Q) };
    record(predictedMeans, predictedCovariances, t, belief);
    belief = update(belief, new Sensor(spec, rowOf(observations, t), t), increments.subarray(t, t + 1));
    record(means, covariances, t, belief);
    await run.breathe((t + 1) / rows);
  }
  return {
    logLikelihood: sum(increments),
    increments,
    means,
    covariances,
    predictedMeans,
    predictedCovariances,
  };
}

function start(
  owner: string,
  given: AnyModel,
  data: Observations,
  options: KalmanOptions,
): [ModelSpec, Matrix64, Run] {
  checkOptions(owner, options, ['params', ...RUN_OPTIONS]);
  const model = new BoundModel(given, options.params);
  if (model.spec?.drift !== 'linear' || model.spec.sensor !== 'linear') {
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      `${owner} needs a model from linearGaussian; for others, use particleFilter.`,
    );
  }
  return [model.spec, toObservations(model, data), Run.start('filtering', options)];
}

/**
 * The exact filter of a `linearGaussian` model, in O(steps * dim^3) time. NaN and null are missing values.
 * @example
 * const { means, logLikelihood } = await kalmanFilter(linearGaussian({ F: 0.9, Q: 1, R: 1 }), series);
 */
export async function kalmanFilter(
  model: AnyModel,
  observations: Observations,
  options: KalmanOptions = {},
): Promise<KalmanResult> {
  return forward(...start('kalmanFilter', model, observations, options));
}

/** The exact law of each state given all the observations (Rauch, Tung and Striebel 1965), at twice the cost. */
export async function kalmanSmoother(
  model: AnyModel,
  observations: Observations,
  options: KalmanOptions = {},
): Promise<KalmanResult> {
  const [spec, rows, run] = start('kalmanSmoother', model, observations, options);
  const result = await forward(spec, rows, run.part(0, 0.5));
  const { means, covariances, predictedMeans, predictedCovariances } = result;
  const backward = run.part(0.5, 1, 'smoothing');
  for (let t = means.rows - 2; t >= 0; t--) {
    const [now, next] = [t, t + 1].map((time) => beliefAt(means, covariances, time));
    const predicted = beliefAt(predictedMeans, predictedCovariances, t + 1);
    const gain = times(
      times(now.covariance, transpose(linearParts(spec).F)),
      invertCovariance(predicted.covariance),
    );
    record(means, covariances, t, {
      mean: plus(now.mean, times(gain, plus(next.mean, predicted.mean, -1))),
      covariance: plus(now.covariance, sandwich(gain, plus(next.covariance, predicted.covariance, -1))),
    });
    await backward.breathe(1 - t / means.rows);
  }
  run.report(1);
  return result;
}
