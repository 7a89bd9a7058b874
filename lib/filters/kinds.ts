import type { Opener } from '../core/model-file.js';
import { PREDICTOR_KINDS, type SavedPredictor } from './filter-kinds.js';
import { Forecaster } from './forecast/forecaster.js';

export type SavedFilter = SavedPredictor | Forecaster;

/** What `loadModel` can open from this folder. A kind's name is part of the file format. */
export const FILTER_KINDS: Record<string, Opener<SavedFilter>> = {
  ...PREDICTOR_KINDS,
  forecaster: (state, options) => Forecaster.open(state, options),
};
