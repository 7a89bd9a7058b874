import type { Opener } from '../core/model-file.js';
import type { FeatureMap } from '../features/feature-map.js';
import { openFeatureMap } from '../features/kinds.js';

export type SavedLearner = FeatureMap;

/** What `loadModel` can open from this folder. A kind's name is part of the file format. */
export const LEARNER_KINDS: Record<string, Opener<SavedLearner>> = { 'feature-map': openFeatureMap };
