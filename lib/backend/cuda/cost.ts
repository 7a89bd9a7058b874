// When `backend: 'auto'` uses the GPU. The constants are cautious estimates; docs/gpu.md states the rule.
import type { Device } from '../loader/device.js';

/** The size of one call, in multiply-adds or their equal. */
export interface Cost {
  cpuOperations: number;
  gpuOperations: number;
  /** Whether the GPU's operations are in float64, which most devices run far slower. */
  isFloat64: boolean;
  /** To the device and back. */
  bytes: number;
}

const CPU_OPERATIONS_PER_SECOND = 1e10;
const GPU_SHARE_OF_PEAK = 0.2;
const BUS_BYTES_PER_SECOND = 5e9;
/** Shorter work is not worth starting a driver for. */
const LEAST_SECONDS = 0.05;
const LEAST_GAIN = 2;

/** The most seconds that the GPU may compute for and still win; not above 0 if no device could. */
export function gpuAllowance({ cpuOperations, bytes }: Cost, threads: number): number {
  const cpuSeconds = cpuOperations / (CPU_OPERATIONS_PER_SECOND * threads);
  return cpuSeconds < LEAST_SECONDS ? 0 : cpuSeconds / LEAST_GAIN - bytes / BUS_BYTES_PER_SECOND;
}

export function gpuSeconds({ gpuOperations, isFloat64 }: Cost, device: Device): number {
  return gpuOperations / (GPU_SHARE_OF_PEAK * (isFloat64 ? device.float64Rate : device.float32Rate));
}
