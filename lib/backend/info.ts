import type { BackendChoice, BackendName } from '../core/run.js';
import { findGpu } from './loader/device.js';
import { loadAddon } from './loader/load.js';
import { describePlatform } from './loader/locate.js';
import { selectBackend } from './select.js';

export interface BackendInfo {
  backend: BackendName;
  /** The instruction set of the addon in use, or null on the reference backend. */
  cpuLevel: string | null;
  /** The name of the GPU that large work would run on, or null. */
  gpu: string | null;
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
    return { backend: name, cpuLevel: null, gpu: null, threads: 1, platform, notes: [note] };
  }
  const threads = Math.min(loaded.threads, options.threads ?? Infinity);
  const gpu = options.backend === 'cpu' ? 'the cpu backend was asked for' : findGpu();
  const common = { cpuLevel: loaded.level, threads, platform };
  return typeof gpu === 'string'
    ? { backend: 'cpu', ...common, gpu: null, notes: [`CUDA is not in use: ${gpu}.`, ...loaded.passedOver] }
    : { backend: 'cuda', ...common, gpu: gpu.device.name, notes: loaded.passedOver };
}
