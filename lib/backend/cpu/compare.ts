import type { Addon } from '../loader/load.js';
import type { ComparePrimitives } from '../primitives/compare/index.js';
import { nativeJob } from './job.js';

export function comparePrimitives(addon: Addon): ComparePrimitives {
  return {
    ddksPValue: nativeJob(addon, 'ddksPValue'),
    ddksRelabeled: nativeJob(addon, 'ddksRelabeled'),
    ddksWitness: nativeJob(addon, 'ddksWitness'),
    drawLabelings: nativeJob(addon, 'drawLabelings'),
  };
}
