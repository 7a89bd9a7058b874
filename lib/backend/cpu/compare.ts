import type { Addon } from '../loader/load.js';
import type { ComparePrimitives } from '../primitives/compare/index.js';
import { nativeJob } from './job.js';

export function comparePrimitives(addon: Addon): ComparePrimitives {
  return {
    calibrateDrift: nativeJob(addon, 'calibrateDrift'),
    cellDivergences: nativeJob(addon, 'cellDivergences'),
    cheapestPlan: nativeJob(addon, 'cheapestPlan'),
    contrasts: nativeJob(addon, 'contrasts'),
    cornerDistances: nativeJob(addon, 'cornerDistances'),
    ddksPValue: nativeJob(addon, 'ddksPValue'),
    ddksRelabeled: nativeJob(addon, 'ddksRelabeled'),
    ddksWitness: nativeJob(addon, 'ddksWitness'),
    drawLabelings: nativeJob(addon, 'drawLabelings'),
    heaviestOrthant: nativeJob(addon, 'heaviestOrthant'),
    ksDistances: nativeJob(addon, 'ksDistances'),
    ksPValue: nativeJob(addon, 'ksPValue'),
    ksRelabeled: nativeJob(addon, 'ksRelabeled'),
    markedPairSums: nativeJob(addon, 'markedPairSums'),
    midranks: nativeJob(addon, 'midranks'),
    planOnLine: nativeJob(addon, 'planOnLine'),
    scoreVariables: nativeJob(addon, 'scoreVariables'),
    sliceCosts: nativeJob(addon, 'sliceCosts'),
    sliceCostsRelabeled: nativeJob(addon, 'sliceCostsRelabeled'),
    solveEntropic: nativeJob(addon, 'solveEntropic'),
    sumBlocks: nativeJob(addon, 'sumBlocks'),
  };
}
