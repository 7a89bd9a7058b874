import { OrthantError } from '../core/errors.js';
import type { BackendChoice } from '../core/run.js';
import type { Backend } from './backend.js';
import { createCpuBackend } from './cpu/index.js';
import { loadAddon } from './loader/load.js';
import { referenceBackend } from './reference/index.js';

export const NO_CUDA = 'This version of orthant has no CUDA backend.';

let cpuBackend: Backend | undefined;
let hasWarned = false;

/** The backend for a call. `'auto'` falls back to the reference, after one warning. */
export function selectBackend(choice: BackendChoice): Backend {
  if (choice === 'reference') return referenceBackend;
  if (choice === 'cuda') throw new OrthantError('ERR_BACKEND', `${NO_CUDA} Use the backend "auto".`);
  if (cpuBackend) return cpuBackend;
  const loaded = loadAddon();
  if (loaded.addon) return (cpuBackend = createCpuBackend(loaded.addon));
  if (choice === 'cpu') throw new OrthantError('ERR_BACKEND', loaded.failure);
  if (!hasWarned) {
    hasWarned = true;
    process.emitWarning(`orthant is using its slow reference backend. ${loaded.failure}`, 'OrthantWarning');
  }
  return referenceBackend;
}
