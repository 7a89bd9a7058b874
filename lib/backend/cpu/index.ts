import type { Backend } from '../backend.js';
import type { Addon } from '../loader/load.js';
import { nativeJob } from './job.js';

/** A primitive's export has the primitive's name, request and result. */
export function createCpuBackend(addon: Addon): Backend {
  return {
    name: 'cpu',

    ddksPValue: nativeJob(addon, 'ddksPValue'),
    ddksRelabeled: nativeJob(addon, 'ddksRelabeled'),
    ddksWitness: nativeJob(addon, 'ddksWitness'),

    drawLabelings: nativeJob(addon, 'drawLabelings'),
  };
}
