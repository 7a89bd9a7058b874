import type { Opener } from '../core/model-file.js';

export type SavedFilter = never;

/** What `loadModel` can open from this folder. A kind's name is part of the file format. */
export const FILTER_KINDS: Record<string, Opener<SavedFilter>> = {};
