import type { BackendChoice, BackendName } from '../core/run.js';
import { loadAddon } from './loader/load.js';
import { describePlatform } from './loader/locate.js';
import { NO_CUDA, selectBackend } from './select.js';

export interface BackendInfo {
  backend: BackendName;
  /** The instruction set of the addon in use, or null on the reference backend. */
  cpuLevel: string | null;
  threads: number;
  platform: string;
  /** Why nothing faster is in use. */
  notes: string[];
}

/** Says what a call with these options would run on. */
export function backendInfo(options: { backend?: BackendChoice; threads?: number } = {}): BackendInfo {
  const { name } = selectBackend(options.backend ?? 'auto');
  const platform = describePlatform();
  const loaded = loadAddon();
  if (name === 'reference' || !loaded.addon) {
    const note = loaded.addon ? 'The reference backend was asked for.' : loaded.failure;
    return { backend: name, cpuLevel: null, threads: 1, platform, notes: [note] };
  }
  const threads = Math.min(loaded.threads, options.threads ?? Infinity);
  return { backend: name, cpuLevel: loaded.level, threads, platform, notes: [NO_CUDA, ...loaded.passedOver] };
}
