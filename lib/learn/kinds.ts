import type { Opener } from '../core/model-file.js';

export type SavedLearner = never;

/** What `loadModel` can open from this folder. A kind's name is part of the file format. */
export const LEARNER_KINDS: Record<string, Opener<SavedLearner>> = {};
