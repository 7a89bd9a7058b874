import type { Opener } from '../../core/model-file.js';
import type { Model } from '../../models/model.js';
import { SvmModel } from '../svm/model.js';

export const MACHINE_KINDS = {
  svm: (state, options) => SvmModel.open(state, options),
} satisfies Record<string, Opener<Model>>;
