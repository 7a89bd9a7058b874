// The GPU's primitives, once the device has passed its self-check.
import type { Backend } from '../backend.js';
import { createNativeBackend } from '../cpu/index.js';
import { distrustGpu, findGpu } from '../loader/device.js';
import { findFault, findImmediateFault } from './self-check.js';

let primitives: Backend | undefined;
let asynchronousCheck: Promise<void> | undefined;

function heed(fault: string | undefined): void {
  if (fault === undefined) return;
  distrustGpu(fault);
  process.emitWarning(`orthant stays on the CPU: ${fault}.`, 'OrthantWarning');
}

/** For a synchronous call, which cannot wait for the trials of the other primitives. */
export function trustedGpuNow(cpu: Backend): Backend | undefined {
  const gpu = findGpu();
  if (typeof gpu === 'string') return undefined;
  if (primitives) return primitives;
  primitives = createNativeBackend(gpu.addon);
  heed(findImmediateFault(primitives, cpu));
  return trustedGpuNow(cpu);
}

export async function trustedGpu(cpu: Backend): Promise<Backend | undefined> {
  const gpu = trustedGpuNow(cpu);
  if (gpu) await (asynchronousCheck ??= findFault(gpu, cpu).then(heed));
  return trustedGpuNow(cpu);
}
