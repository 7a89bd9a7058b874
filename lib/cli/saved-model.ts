import { OrthantError } from '../core/errors.js';
import type { RunOptions } from '../core/run.js';
import { loadModel } from '../index.js';
import { Model } from '../models/model.js';

/** Opens a file that must hold a trained batch model. */
export async function openPredictor(path: string, { backend }: Pick<RunOptions, 'backend'>): Promise<Model> {
  const model = await loadModel(path, { backend });
  if (model instanceof Model) return model;
  throw new OrthantError(
    'ERR_MODEL_FILE',
    `${path} does not hold a model of a table's column; make one with orthant fit.`,
  );
}

/** The types that the model's columns had in training, so that a few rows are not read as something else. */
export function columnTypes({ parts }: Model): Record<string, 'numeric' | 'date' | 'categorical'> {
  const { named, inputs } = parts.encoder.state;
  return Object.fromEntries(named ? inputs.map(({ name, type }) => [name, type]) : []);
}
