export type { Scheme } from '../backend/primitives/particles/resampling.js';
export { hilbertIndex, hilbertPoint, hilbertSort } from './hilbert.js';
export {
  ancestorsToCounts,
  countsToAncestors,
  inverseCdf,
  offspringCounts,
  resample,
  resampleBatch,
  type ResampledBatch,
  type ResampleOptions,
} from './resample.js';
export {
  ess,
  gatherRows,
  logSumExp,
  normalizeLogWeights,
  weightedCovariance,
  weightedMean,
  weightedQuantiles,
  type NormalizedWeights,
} from './weights.js';
