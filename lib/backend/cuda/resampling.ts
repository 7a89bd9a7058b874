// Resampling does little to each weight, so sending the weights takes longer than the CPU's whole job.
// These have no cost rule, and run on the GPU only when it is asked for by name.
import { streamOf } from '../../core/philox.js';
import { trialMatrix, type ImmediateTrials, type Routes } from './route.js';

const stream = streamOf(1, 'resampling');
const weights = (): Float64Array => trialMatrix(1100, 1).data;

export const resamplingRoutes: Routes = {
  resampleBatch: {
    trials: () => [{ values: trialMatrix(2, 300), log: true, scheme: 'multinomial', count: 100, stream }],
  },
};

export const resamplingTrials: ImmediateTrials = {
  sumWeights: () => [[weights(), true, weights(), 1]],
  resample: () => [[weights(), false, 'systematic', stream, new Uint32Array(300), 1]],
  gatherParticles: () => [[weights(), 2, Uint32Array.of(549, 0, 7), new Float64Array(6), 1]],
};
