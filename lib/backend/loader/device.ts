// Loads the CUDA addon and looks for a device, on first need: starting a driver is slow.
import { existsSync } from 'node:fs';
import { messageOf } from '../../core/errors.js';
import { openBinary, type Addon } from './load.js';
import { locateBinaries } from './locate.js';

export interface Device {
  name: string;
  /** Peak fused multiply-adds per second. */
  float32Rate: number;
  float64Rate: number;
}

export type Gpu = { addon: Addon; device: Device };

/** Jobs that may drive the device at once. They mostly wait for it. */
const DRIVERS = 2;

let found: Gpu | string | undefined;

function open(): Gpu {
  const path = locateBinaries()('cuda');
  if (!existsSync(path))
    throw new Error('the CUDA addon is not here; `npm run build` makes it where nvcc is installed');
  const addon = openBinary(path) as Addon & { findDevice(): Device };
  const device = addon.findDevice();
  addon.configure(DRIVERS);
  return { addon, device };
}

/** The GPU, or the reason that there is none. */
export function findGpu(): Gpu | string {
  try {
    found ??= open();
  } catch (error) {
    found = messageOf(error);
  }
  return found;
}

/** Keeps every later call off the device. */
export function distrustGpu(reason: string): void {
  found = reason;
}
