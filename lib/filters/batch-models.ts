// The models that this folder's batch fits return. Each is a filter's machine that no longer learns.
import { OPERATIONS } from '../backend/primitives/filters/fields.js';
import { checkOptions } from '../core/checks.js';
import type { Data } from '../core/data.js';
import type { Matrix64 } from '../core/matrix.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../core/run.js';
import { readPoints, requireRows } from '../kernels/points.js';
import { lmsDesign } from './klms.js';
import type { Learner, Recipe, Sample } from './learner.js';
import { linearLmsDesign } from './linear.js';
import { kernelNorms, kernelShares } from './multikernel.js';
import { many, one, Predictor, type Many, type Output } from './predictor.js';
import { projectionDesign } from './projection-plan.js';

export const BATCH_DESIGNS = {
  DictionaryModel: lmsDesign(() => 'gradient'),
  LinearRidgeModel: linearLmsDesign(),
  ProjectionModel: projectionDesign,
};

export function batchRecipe(name: keyof typeof BATCH_DESIGNS): Recipe {
  return { name, design: BATCH_DESIGNS[name], given: {} };
}

/** Checks the call of a batch fit, and parts the run options from its own. */
export function startFit(
  name: string,
  x: Data,
  y: Data,
  options: RunOptions,
  known: readonly string[],
): { sample: Sample; run: Run } {
  checkOptions(name, options, [...known, ...RUN_OPTIONS]);
  const sample = { x: readPoints('x', x), y: readPoints('y', y) };
  requireRows('y', sample.y, sample.x.rows, 'x');
  return { sample, run: Run.start('fit', options) };
}

abstract class BatchModel<Value extends Output> extends Predictor<Value> {
  /** @internal */
  protected constructor(name: keyof typeof BATCH_DESIGNS, learner?: Learner) {
    super(batchRecipe(name));
    this.learner = learner;
  }
}

/** A weighted sum of kernel values at fixed centers. */
export class DictionaryModel<Value extends Output = number> extends BatchModel<Value> {
  /** @internal */
  constructor(learner?: Learner) {
    super('DictionaryModel', learner);
  }

  get centers(): Matrix64 {
    return this.columnsOf('centers');
  }

  /** A row for each center. It holds the first kernel's weight for each output, then the second's, and so on. */
  get coefficients(): Matrix64 {
    return this.columnsOf('weights');
  }

  get intercept(): Value {
    return one(this.started().machine.vector('mean'), this.started().shape.outputs);
  }

  /** The norm of each real kernel's weights. */
  kernelWeights(): Float64Array {
    return kernelNorms(this.started());
  }

  /** Each real kernel's part of the prediction, without the intercept, in columns like those of `coefficients`. */
  async predictByKernel(rows: Data, options: RunOptions = {}): Promise<Matrix64> {
    return kernelShares(this.started(), rows, this.startRun('predictByKernel', options));
  }
}

export class LinearRidgeModel<Value extends Output = number> extends BatchModel<Value> {
  /** @internal */
  constructor(learner?: Learner) {
    super('LinearRidgeModel', learner);
  }

  /** A row for each real input. */
  get weights(): Many<Value> {
    return many(this.columnsOf('weights', 'width'));
  }

  get intercept(): Value {
    return one(this.started().machine.vector('mean'), this.started().shape.outputs);
  }
}

export class ProjectionModel<Value extends Output = number> extends BatchModel<Value> {
  /** @internal */
  constructor(learner?: Learner) {
    super('ProjectionModel', learner);
  }

  get coefficients(): Many<Value> {
    this.started().perform(OPERATIONS.solve);
    return many(this.columnsOf('coefficients'));
  }
}
