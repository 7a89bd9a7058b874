import { OPERATIONS } from '../backend/primitives/filters/fields.js';
import { invalid } from '../core/checks.js';
import type { Data } from '../core/data.js';
import { tabulate, transpose } from '../core/dense.js';
import type { Matrix64 } from '../core/matrix.js';
import type { RunOptions } from '../core/run.js';
import { readMatching } from '../kernels/points.js';
import type { Learner } from './learner.js';
import { many, type Many, type Output, type Point } from './predictor.js';
import type { RidgeFamily } from './ridge-tuning.js';
import { RevisableRidge, ridgeRecipe, type IncrementalRidgeOptions } from './ridge.js';
import { readSettings, type OptionsOf } from './settings.js';

const BAYESIAN: RidgeFamily = { isBayesian: true, widening: 2 };

export type IncrementalBayesianRidgeOptions = Omit<IncrementalRidgeOptions, 'intercept'> &
  OptionsOf<'priorMean' | 'priorVariance' | 'priorCovariance' | 'noiseVariance'>;

/** All outputs share the variances. */
export interface Distribution<Value extends Output> {
  mean: Many<Value>;
  /** Of the function. */
  latentVariance: Float64Array;
  /** Of a new target: the latent variance and the noise. */
  variance: Float64Array;
}

/**
 * `IncrementalRidge` with error bars and no intercept; in the empirical space it is a Gaussian process.
 * By default `noiseVariance` is the leave-one-out error of the first fit, and `priorVariance` is that over
 * `regularization`.
 * @example
 * const model = new IncrementalBayesianRidge({ regularization: 'auto' });
 * await model.add(x, y);
 * const { mean, variance } = await model.predictDistribution(rows);
 */
export class IncrementalBayesianRidge<Value extends Output = number> extends RevisableRidge<Value> {
  /** @internal */
  protected readonly family = BAYESIAN;

  constructor(options: IncrementalBayesianRidgeOptions = {}) {
    const others = [
      'features',
      'seed',
      'window',
      'priorMean',
      'priorVariance',
      'priorCovariance',
      'noiseVariance',
    ] as const;
    const recipe = ridgeRecipe(
      'IncrementalBayesianRidge',
      BAYESIAN,
      options,
      { regularization: 0.5, space: 'auto' },
      [...others],
    );
    if (recipe.given.priorMean === 0) delete recipe.given.priorMean;
    super(recipe);
  }

  /** The variance of a new target at x. */
  predictVarianceOne(x: Point): number {
    const learner = this.started();
    return (learner.settings.noiseVariance ?? 1) * (1 + this.performAt(learner, OPERATIONS.variance, x)[0]);
  }

  async predictDistribution(rows: Data, options: RunOptions = {}): Promise<Distribution<Value>> {
    const [run, learner] = [this.startRun('predictDistribution', options), this.started()];
    const x = readMatching('rows', rows, learner.shape);
    const { noiseVariance = 1 } = learner.settings;
    const [means, spreads] = await Promise.all([
      learner.query(OPERATIONS.predict, x, learner.shape.outputs, run.part(0, 0)),
      learner.query(OPERATIONS.variance, x, 1, run),
    ]);
    const latentVariance = spreads.data.map((spread) => noiseVariance * spread);
    return {
      mean: many<Value>(means),
      latentVariance,
      variance: latentVariance.map((latent) => latent + noiseVariance),
    };
  }

  /** The distribution of the features' weights. It takes O(features^3). */
  async posterior(options: RunOptions = {}): Promise<{ mean: Many<Value>; covariance: Matrix64 }> {
    const [run, { machine, backend, settings }] = [
      this.startRun('posterior', options),
      this.intrinsic('posterior'),
    ];
    const mean: Many<Value> = this.coefficients;
    const lower = transpose(machine.copy('factor'));
    const b = tabulate(lower.rows, lower.rows, (i, j) => (i === j ? (settings.noiseVariance ?? 1) : 0));
    return { mean, covariance: await backend.solveTriangular({ lower, b, form: 'both' }, run) };
  }

  /** Replaces the prior of the features' weights, and refits the rows held. */
  async setPrior(
    mean: number | ArrayLike<number>,
    covariance: Data,
    options: RunOptions = {},
  ): Promise<void> {
    const [run, learner] = [this.startRun('setPrior', options), this.intrinsic('setPrior')];
    const prior = readSettings('setPrior', { priorMean: mean, priorCovariance: covariance }, {}, [
      'priorMean',
      'priorCovariance',
    ]);
    await this.refitWith({ ...learner.settings, ...prior }, run);
    this.started().warmUp = undefined;
  }

  private intrinsic(call: string): Learner {
    const learner = this.started();
    if (learner.settings.space !== 'intrinsic')
      throw invalid('space', `"intrinsic" for ${call}`, learner.settings.space);
    return learner;
  }
}
