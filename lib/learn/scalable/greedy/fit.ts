import { checkOptions } from '../../../core/checks.js';
import type { Data } from '../../../core/data.js';
import { at, takeRows } from '../../../core/dense.js';
import { rowOf, zeros } from '../../../core/matrix.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../../../core/run.js';
import { readMatching, requireRows, wrongWidth } from '../../../kernels/points.js';
import { trainedParts } from '../../../models/model.js';
import {
  fitWith,
  readTrainingSet,
  type Learner,
  type LearnerOptions,
  type Targets,
} from '../../../models/training-set.js';
import { Random } from '../../../random/random.js';
import { scalingOf, targetsOf, valuesOf } from '../shared/examples.js';
import { linearFields } from '../shared/mapped-model.js';
import {
  construct,
  CONSTRUCTION_OPTIONS,
  descend,
  DESCENT_OPTIONS,
  nothingYet,
  readSettings,
  type ConstructionOptions,
  type DescentOptions,
} from './construction.js';
import { featuresPerWave, mapOf, standardize } from './frequencies.js';
import { LearnedFeatureModel } from './model.js';

export type GreedyFeatureOptions = Omit<LearnerOptions, 'weights'> & ConstructionOptions;

export const GREEDY_FEATURES: Learner<GreedyFeatureOptions, LearnedFeatureModel> = {
  name: 'fitGreedyFeatures',
  options: CONSTRUCTION_OPTIONS,
  async train(data, options, run) {
    const { points: x, target } = data;
    const [settings, y] = [readSettings(options, x.rows), targetsOf(data)];
    const scaling = scalingOf(target, y, settings.intercept);
    const problem = { x, values: valuesOf(target, y, scaling), spread: scaling.spread };
    const { waves, weights, lambda, history } = await construct(
      nothingYet(x.columns, target.columns),
      problem,
      settings,
      run,
    );
    const outcome = { method: 'greedy-features', settings: { ...settings, lambda, frequencies: waves.rows } };
    return new LearnedFeatureModel(trainedParts(data, outcome, run), {
      map: mapOf(waves, settings.basis, run.backend),
      ...linearFields(weights, scaling),
      own: { options: settings, history },
    });
  },
};

/**
 * Learns about a hundred Fourier features from the data, one at a time (Oglic and Gaertner 2016). It finds the
 * few directions that matter among many columns, whatever their units. Time is linear in the rows and columns.
 * @example
 * const model = await fitGreedyFeatures(x, y);
 * const z = await model.transform(x);
 */
export function fitGreedyFeatures(
  x: Data,
  y: Targets,
  options: GreedyFeatureOptions = {},
): Promise<LearnedFeatureModel> {
  return fitWith(GREEDY_FEATURES, x, y, options);
}

/**
 * One greedy descent on all the rows, from the predictions `fitted` of any model, or from nothing. The improved
 * prediction is `carry` times that model's, plus that of `correction`.
 * @example
 * const { carry, correction } = await greedyDescent(x, y, { fitted: await linear.predict(x) });
 */
export async function greedyDescent(
  x: Data,
  y: ArrayLike<number>,
  options: DescentOptions & RunOptions & { fitted?: ArrayLike<number> } = {},
): Promise<{ carry: number; correction: LearnedFeatureModel }> {
  checkOptions('greedyDescent', options, ['fitted', ...DESCENT_OPTIONS, ...RUN_OPTIONS]);
  const run = Run.start('learning frequencies', options);
  const data = readTrainingSet(x, y, { task: 'regression' });
  const { points, values, target } = data;
  if (values.columns > 1) throw wrongWidth('y', values.columns, 1);
  const given = options.fitted
    ? readMatching('fitted', options.fitted, { columns: 1 })
    : zeros(points.rows, 1);
  requireRows('fitted', given, points.rows, 'x');
  const [settings, scaling] = [readSettings(options, points.rows), scalingOf(target, values, true)];
  const [standardized, order] = [
    standardize(points, settings.basis),
    Random.of(run.stream('shuffle')).permutation(points.rows),
  ];
  const targets = valuesOf(target, takeRows(values, order), scaling).data;
  // With no model the start is a constant, which gives the steps an intercept.
  const fitted = options.fitted ? valuesOf(target, takeRows(given, order), scaling).data : given.data.fill(1);
  const [{ frequencies, amplitudes, errors }] = await descend(
    [{ x: takeRows(standardized.points, order), targets, fitted }],
    settings,
    0,
    run,
  );

  // Each step rescales all that came before it.
  const each = featuresPerWave(settings.basis);
  const weights = zeros(1, each * errors.length + 1);
  let carry = 1;
  for (let step = errors.length - 1; step >= 0; carry *= at(amplitudes, step--, 0)) {
    const [, first, second] = rowOf(amplitudes, step);
    weights.data[each * step] = carry * first;
    weights.data[each === 2 ? 2 * step + 1 : errors.length] += carry * second;
  }
  if (!options.fitted) {
    weights.data[weights.columns - 1] += carry;
    carry = 0;
  }
  const parts = trainedParts(
    data,
    { method: 'greedy-features', settings: { frequencies: errors.length } },
    run,
  );
  const correction = new LearnedFeatureModel(parts, {
    map: mapOf(standardized.fold(frequencies), settings.basis, run.backend),
    ...linearFields(weights, { ...scaling, centers: scaling.centers.map((center) => (1 - carry) * center) }),
    own: { options: settings, history: [Array.from(errors, (error) => error * scaling.spread ** 2)] },
  });
  run.report(1);
  return { carry, correction };
}
