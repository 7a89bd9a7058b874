// A model as something to compress: its machine, and the way back to a model of the same kind.
import { checkOptions, invalid } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { OrthantError } from '../../core/errors.js';
import type { Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import { requireRows } from '../../kernels/points.js';
import { KernelModel } from '../../models/kernel-model.js';
import { Model, type ModelParts } from '../../models/model.js';
import { classScore, placesAmong, regressionScore } from '../../models/scores.js';
import { readOutcomes, type Label } from '../../models/target.js';
import type { Targets } from '../../models/training-set.js';
import type { Machine } from './machine.js';
import { SvmModel } from './model.js';

export type Expansion = SvmModel | KernelModel;

/** Rows that the model was not trained on, and their true values. */
export interface Validation {
  x: Data;
  y: Targets;
}

export function machineOf(model: unknown): Machine {
  if (model instanceof SvmModel) return model.fields.machine;
  if (model instanceof KernelModel && model.outputCount === 1 && !model.fields.map) {
    const { kernel, centers, coefficients, intercept } = model.fields;
    return { kernel, vectors: centers, counts: [centers.rows], coefficients, biases: intercept };
  }
  const wanted = 'an SVM, or a kernel expansion with one output and no feature map';
  if (!(model instanceof Model)) throw invalid('model', wanted, model);
  throw new OrthantError(
    'ERR_INVALID_ARGUMENT',
    `This ${model.method} model cannot be compressed; it must be ${wanted}.`,
  );
}

/** What was measured on the old functions, such as probabilities and the held-out score, is left behind. */
export function withMachine(model: Expansion, machine: Machine): Expansion {
  const parts: ModelParts = { ...model.parts, training: { ...model.parts.training, heldOut: undefined } };
  if (model instanceof SvmModel)
    return new SvmModel(parts, { ...model.fields, machine, sigmoids: undefined, objective: undefined });
  const { kernel, vectors: centers, coefficients, biases: intercept } = machine;
  return new KernelModel(parts, { kernel, centers, coefficients, intercept, range: model.fields.range });
}

/** A checked and encoded copy of validation data. */
export class Judge {
  /** The given model, or a wider one to suit the rows. */
  readonly model: Expansion;
  readonly points: Matrix64;
  readonly truth: Matrix64 | Label[];

  constructor(given: Expansion, validation: Validation) {
    checkOptions('validation', validation, ['x', 'y']);
    const { model, rows } =
      given instanceof SvmModel ? given.matching(validation.x) : { model: given, rows: validation.x };
    this.model = model;
    this.points = model.parts.encoder.encode('validation.x', rows, () => undefined);
    this.truth = readOutcomes('validation.y', validation.y).cells;
    requireRows(
      'validation.y',
      Array.isArray(this.truth) ? { rows: this.truth.length } : this.truth,
      this.points.rows,
      'validation.x',
    );
    if (model.labels && placesAmong(model.labels, this.truth).every((place) => place < 0)) {
      throw new OrthantError(
        'ERR_INVALID_ARGUMENT',
        "validation.y has none of the model's labels; check its column.",
      );
    }
  }

  /** The share of right labels, or for a regression the share of the variance that is explained. */
  async accuracy(model: Expansion, run: Run): Promise<number> {
    const outputs = await model.outputs(this.points, run);
    const score = model.labels
      ? classScore(model.classesOf(outputs), placesAmong(model.labels, this.truth))
      : regressionScore(outputs, this.truth);
    const accuracy = score.accuracy ?? score.r2 ?? NaN;
    if (Number.isNaN(accuracy))
      throw new OrthantError(
        'ERR_INVALID_ARGUMENT',
        'validation.y is constant; give rows whose values vary.',
      );
    return accuracy;
  }
}
