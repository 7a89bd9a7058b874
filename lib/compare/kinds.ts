import type { Opener } from '../core/model-file.js';
import { DriftMonitor, MONITOR_KIND } from './monitor/monitor.js';
import { checkState } from './monitor/state.js';

export type SavedMonitor = DriftMonitor;

/** What `loadModel` can open from this folder. A kind's name is part of the file format. */
export const MONITOR_KINDS: Record<string, Opener<SavedMonitor>> = {
  [MONITOR_KIND]: (state) => new DriftMonitor(checkState(state)),
};
