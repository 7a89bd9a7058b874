import { checkFlag } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { columnOf, dot } from '../../core/dense.js';
import { requireFinite } from '../../kernels/products.js';
import { FeatureModel } from '../../models/feature-model.js';
import { trainedParts } from '../../models/model.js';
import {
  columnMeans,
  fitWith,
  type Learner,
  type LearnerOptions,
  type Targets,
} from '../../models/training-set.js';
import { solveFeatureRidge } from './feature-ridge.js';
import { checkLambdas, lessIntercept, type Lambda } from './penalty.js';

export interface LinearRidgeOptions extends LearnerOptions {
  /** Of several, or by default of a grid, the best by cross-validation. */
  lambda?: Lambda;
  /** By default true. The intercept has no penalty. */
  intercept?: boolean;
}

export const LINEAR_RIDGE: Learner<LinearRidgeOptions, FeatureModel> = {
  name: 'fitLinearRidge',
  options: ['lambda', 'weights', 'intercept'],
  async train(data, options, run) {
    const { points, values, weights } = data;
    const hasIntercept = checkFlag('intercept', options.intercept ?? true);
    const [center, mean] = [points, values].map((matrix) =>
      hasIntercept ? columnMeans(matrix, weights) : new Float64Array(matrix.columns),
    );
    const problem = { points, b: lessIntercept(values, mean), weights, features: points.columns };
    const { coefficients, ...settings } = await solveFeatureRidge(
      { ...problem, map: async (rows) => lessIntercept(rows, center) },
      checkLambdas(options.lambda),
      run,
    );
    requireFinite(coefficients.data, 'The solution');
    const intercept = mean.map((value, k) => value - dot(center, columnOf(coefficients, k)));
    return new FeatureModel(trainedParts(data, { method: 'linear', settings }, run), {
      coefficients,
      intercept,
    });
  },
};

/**
 * Linear ridge regression, or classification by it. Time O(n d^2 + d^3).
 * @example
 * const { coefficients, intercept } = await fitLinearRidge(x, y, { standardize: true });
 */
export function fitLinearRidge(x: Data, y: Targets, options: LinearRidgeOptions = {}): Promise<FeatureModel> {
  return fitWith(LINEAR_RIDGE, x, y, options);
}
