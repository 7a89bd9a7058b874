// Ridge regression on kernel values at fixed centers (Tobar 2014). It penalizes the squared weights, not the
// function's norm, so the kernels need not be positive definite.
import { OPERATIONS, RULES } from '../backend/primitives/filters/fields.js';
import { checkCount, checkFlag, checkOptions } from '../core/checks.js';
import type { Data } from '../core/data.js';
import { drawDistinct, takeRows, transpose } from '../core/dense.js';
import type { KernelOption } from '../core/kernel.js';
import { rowRange, zeros, type Matrix64 } from '../core/matrix.js';
import { Philox } from '../core/philox.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../core/run.js';
import { readMatching, readPoints } from '../kernels/points.js';
import { batchRecipe, DictionaryModel, startFit } from './batch-models.js';
import { planDictionary } from './dictionary.js';
import { requireAlgebra, type HypercomplexKernel } from './hypercomplex-kernel.js';
import { tuneKernels } from './kernel-plan.js';
import { Learner, type Design } from './learner.js';
import { readPenalty, solveRidge, type PenaltyOptions } from './least-squares.js';
import { rowsOf } from './linear.js';
import { withKernels } from './multikernel.js';
import type { Output } from './predictor.js';
import { readSettings, type OptionsOf, type Settings } from './settings.js';

interface CommonOptions extends PenaltyOptions, RunOptions {
  /** The rows themselves, or how many to draw from x. By default 200. */
  centers?: number | Data;
  /** By default true. */
  intercept?: boolean;
}

export type DictionaryRidgeOptions = CommonOptions & { kernel?: KernelOption };
export type HypercomplexRidgeOptions = CommonOptions & { kernel?: KernelOption | HypercomplexKernel };
export type MultikernelRidgeOptions = CommonOptions & {
  kernels?: readonly KernelOption[];
  /** Penalizes each kernel's weights as if its values had a root mean square of 1. By default false. */
  scale?: boolean;
};

/** A learner that holds these centers, and no weights yet. */
export function withCenters(learner: Learner, centers: Matrix64): Learner {
  learner.machine.fill('centers', rowsOf(transpose(centers)));
  learner.machine.set('size', centers.rows);
  return learner;
}

async function fit<Value extends Output>(
  name: string,
  parts: number,
  x: Data,
  y: Data,
  options: HypercomplexRidgeOptions & MultikernelRidgeOptions,
): Promise<DictionaryModel<Value>> {
  const isMulti = name === 'fitMultikernelRidge';
  const own = isMulti ? ['kernels', 'scale'] : ['kernel'];
  const { sample, run } = startFit(name, x, y, options, [
    'centers',
    'intercept',
    'lambda',
    'regularization',
    ...own,
  ]);
  const { kernel, kernels, backend, maxMemory, centers: wanted = 200 } = options;
  const read = readSettings(name, { kernel, kernels, backend, maxMemory }, {}, ['kernel', 'kernels']);
  requireAlgebra(name, read.kernel, parts);
  const drawn = (count: number): Uint32Array =>
    drawDistinct(new Philox(run.stream('centers')), sample.x.rows, count).sort();
  const centers =
    typeof wanted === 'number'
      ? takeRows(sample.x, drawn(checkCount('centers', wanted)))
      : readMatching('centers', wanted, sample.x);

  const recipe = batchRecipe('DictionaryModel');
  const tune = (given: Settings): Settings =>
    tuneKernels(isMulti ? withKernels(given, sample.x) : given, sample.x);
  const design = { ...recipe.design, tune };
  const learner = withCenters(
    Learner.for({ name, parts, design, given: { ...read, seed: run.seed } }, sample, centers.rows),
    centers,
  );
  const { machine } = learner;
  const [channels, valueParts] = [machine.get('channels'), machine.get('algebra') ? parts : 1];
  const { weights, intercepts, regularization } = await solveRidge(
    {
      y: sample.y,
      regressors: (begin, end, part) =>
        learner.query(OPERATIONS.basis, rowRange(sample.x, begin, end), channels * centers.rows, part),
      count: (channels / valueParts) * centers.rows,
      parts: valueParts,
      intercept: checkFlag('intercept', options.intercept ?? true),
      penalty: readPenalty(options, sample.x.rows, isMulti ? 1e-3 : 1e-2),
      scaledRun: checkFlag('scale', options.scale ?? false) ? centers.rows : undefined,
    },
    run,
  );
  const rowOfWeights = (i: number): Float64Array =>
    weights[i % weights.length].subarray(Math.floor(i / weights.length) * centers.rows);
  machine.fill(
    'weights',
    machine.rows('weights').map((_, i) => rowOfWeights(i)),
  );
  machine.fill('mean', [intercepts]);
  learner.settings.regularization = regularization;
  return new DictionaryModel<Value>(learner);
}

/**
 * Time is O(rows centers^2), and memory O(centers^2). By default `regularization` is 0.01.
 * @example
 * const model = await fitDictionaryRidge(x, y, { centers: await selectDictionary(x, { coherence: 0.8 }) });
 */
export function fitDictionaryRidge<Value extends Output = number>(
  x: Data,
  y: Data,
  options: DictionaryRidgeOptions = {},
): Promise<DictionaryModel<Value>> {
  return fit('fitDictionaryRidge', 1, x, y, options);
}

/** The same with a weight for each center and kernel. By default `regularization` is 0.001. */
export function fitMultikernelRidge<Value extends Output = number>(
  x: Data,
  y: Data,
  options: MultikernelRidgeOptions = {},
): Promise<DictionaryModel<Value>> {
  return fit('fitMultikernelRidge', 1, x, y, options);
}

/** The same with complex weights. A complex kernel takes 8 times as long as a real one. */
export function fitComplexKernelRidge(
  x: Data,
  y: Data,
  options: HypercomplexRidgeOptions = {},
): Promise<DictionaryModel<number[]>> {
  return fit('fitComplexKernelRidge', 2, x, y, options);
}

/** The same with quaternion weights. A quaternion kernel takes 64 times as long as a real one. */
export function fitQuaternionKernelRidge(
  x: Data,
  y: Data,
  options: HypercomplexRidgeOptions = {},
): Promise<DictionaryModel<number[]>> {
  return fit('fitQuaternionKernelRidge', 4, x, y, options);
}

export type SelectDictionaryOptions = OptionsOf<'ald' | 'coherence' | 'minDistance' | 'presence' | 'budget'> &
  RunOptions & { kernel?: KernelOption };

/**
 * The rows that an admission rule keeps, taken in order: by default, those with a `coherence` of at most 0.9,
 * within a `budget` of 500.
 */
export async function selectDictionary(data: Data, options: SelectDictionaryOptions = {}): Promise<Matrix64> {
  const name = 'selectDictionary';
  const keys = ['kernel', 'ald', 'coherence', 'minDistance', 'presence', 'budget'] as const;
  checkOptions(name, options, [...keys, ...RUN_OPTIONS]);
  const [run, x] = [Run.start('dictionary', options), readPoints('data', data)];
  const own = Object.fromEntries(
    [...keys, 'backend' as const, 'maxMemory' as const].map((key) => [key, options[key]]),
  );
  const given = readSettings(name, own, { coherence: 0.9, budget: 500 }, keys);
  requireAlgebra(name, given.kernel, 1);
  const design: Design = {
    adapts: () => false,
    tune: () => tuneKernels(given, x),
    plan: (settings, shape, capacity) =>
      planDictionary('kernelLms', settings, shape, capacity, { rule: RULES.append }),
  };
  const sample = { x, y: zeros(x.rows, 1) };
  const learner = Learner.for({ name, design, given }, sample);
  await learner.performMany(OPERATIONS.update, sample, run);
  return rowRange(transpose(learner.machine.copy('centers')), 0, learner.machine.get('size'));
}
