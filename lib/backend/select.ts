import { OrthantError } from '../core/errors.js';
import type { BackendChoice } from '../core/run.js';
import type { Backend } from './backend.js';
import { createNativeBackend } from './cpu/index.js';
import { createCudaBackend, requireGpu } from './cuda/index.js';
import { loadAddon } from './loader/load.js';
import { referenceBackend } from './reference/index.js';

const backends: Partial<Record<BackendChoice, Backend>> = { reference: referenceBackend };

function createBackend(choice: BackendChoice): Backend {
  const loaded = loadAddon();
  if (loaded.addon) {
    const cpu = createNativeBackend(loaded.addon);
    return choice === 'auto' || choice === 'cuda' ? createCudaBackend(cpu, choice) : cpu;
  }
  if (choice !== 'auto') throw new OrthantError('ERR_BACKEND', loaded.failure);
  process.emitWarning(`orthant is using its slow reference backend. ${loaded.failure}`, 'OrthantWarning');
  return referenceBackend;
}

/** The backend for a call. `'auto'` falls back to the reference, after one warning. */
export function selectBackend(choice: BackendChoice): Backend {
  if (choice === 'cuda' && !backends.cuda) requireGpu();
  return (backends[choice] ??= createBackend(choice));
}
