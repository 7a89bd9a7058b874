// Rows that a user holds out, encoded as the training rows were.
import { checkOptions } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { tabulate } from '../../core/dense.js';
import { OrthantError } from '../../core/errors.js';
import type { Matrix64 } from '../../core/matrix.js';
import { requireRows, wrongWidth } from '../../kernels/points.js';
import type { ModelParts } from '../../models/model.js';
import { placesAmong } from '../../models/scores.js';
import { learnTarget, readOutcomes } from '../../models/target.js';
import type { Targets } from '../../models/training-set.js';

/** Rows that the model is not trained on, and their true values. */
export interface Validation {
  x: Data;
  y: Targets;
}

/** As in a `TrainingSet`. */
export interface Labeled {
  points: Matrix64;
  values: Matrix64;
}

/** A label that training did not see is -1 in every column, and has the class -1. */
export function readValidation(
  { encoder, target }: Pick<ModelParts, 'encoder' | 'target'>,
  validation: { x: unknown; y: unknown },
): Labeled & { classes?: Int32Array } {
  checkOptions('validation', validation, ['x', 'y']);
  const points = encoder.encode('validation.x', validation.x, () => undefined);
  const outcomes = readOutcomes('validation.y', validation.y);
  const { labels, columns } = target;
  const classes = labels && placesAmong(labels, outcomes.cells);
  if (classes?.every((place) => place < 0)) {
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      "validation.y has none of the model's labels; check its column.",
    );
  }
  const values = classes
    ? tabulate(classes.length, columns, (i, k) => (classes[i] === k + labels.length - columns ? 1 : -1))
    : learnTarget('validation.y', outcomes, 'regression').values;
  if (values.columns !== columns) throw wrongWidth('validation.y', values.columns, columns);
  requireRows('validation.y', values, points.rows, 'validation.x');
  return { points, values, classes };
}
