import type { Opener } from '../core/model-file.js';

export type SavedMonitor = never;

/** What `loadModel` can open from this folder. A kind's name is part of the file format. */
export const MONITOR_KINDS: Record<string, Opener<SavedMonitor>> = {};
