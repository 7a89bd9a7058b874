import type { Matrix64 } from '../../../core/matrix.js';
import type { Stream } from '../../../core/philox.js';
import type { Run } from '../../../core/run.js';
import type { ModelSpec } from '../../../core/state-space.js';
import type { Net } from './points.js';
import type { Scheme } from './resampling.js';

export const PROPOSALS = ['bootstrap', 'guided', 'auxiliary'] as const;
export type Proposal = (typeof PROPOSALS)[number];

export interface StepSettings {
  readonly count: number;
  readonly proposal: Proposal;
  /** SQMC, which resamples at every step, along the Hilbert curve. */
  readonly quasi: boolean;
  /** For SMC. It resamples when the ESS is below `essThreshold * count`, and always if that is `count`. */
  readonly scheme: Scheme;
  readonly essThreshold: number;
  /** For SQMC. The directions cover the noise of every step, and one more coordinate after the first step. */
  readonly scramble: Net['scramble'];
  readonly directions: Uint32Array;
  /** Step t uses these with t added to their index. */
  readonly noise: Stream;
  readonly resampling: Stream;
  readonly scrambling: Stream;
  /** What a summary holds. */
  readonly moments: boolean;
  readonly chances: Float64Array;
}

/** `time` is the number of steps taken. The particles and log-weights start as zeros. */
export interface ParticleState {
  time: number;
  particles: Float64Array;
  /** Up to a constant. */
  logWeights: Float64Array;
  /** Each particle's parent in the step before. */
  ancestors: Uint32Array;
  /** Each particle's ancestor at time 0, or empty if that is not wanted. */
  origins: Uint32Array;
}

/** Where each part of a step's summary starts. It opens with the likelihood's increment, ESS and resampled. */
export interface SummaryLayout {
  predictedMean: number;
  mean: number;
  covariance: number;
  quantiles: number;
  size: number;
}

export function summaryLayout({ moments, chances }: StepSettings, dim: number): SummaryLayout {
  const width = moments ? dim : 0;
  const quantiles = 3 + width * (2 + width);
  const size = quantiles + chances.length * dim;
  return { predictedMean: 3, mean: 3 + width, covariance: 3 + 2 * width, quantiles, size };
}

export interface ParticleRun extends Omit<ParticleState, 'time'> {
  /** Fewer than the observations if every weight became zero. The state is that after the last of them. */
  steps: number;
  summaries: Float64Array;
  /** Step k of the run is in place k modulo `keep`. */
  keptParticles: Float64Array;
  keptLogWeights: Float64Array;
  keptAncestors: Uint32Array;
}

/** A NaN in an observation is a missing value. */
export interface ParticleFilterPrimitives {
  /** Updates the state's arrays, but not its time. Returns false, and changes none, if every weight is zero. */
  stepParticles(
    spec: ModelSpec,
    settings: StepSettings,
    state: ParticleState,
    y: Float64Array,
    summary: Float64Array,
    threads: number,
  ): boolean;

  /** The same steps, bit for bit, for each row. It keeps the particles of the last `keep` steps. */
  runParticles(
    request: {
      spec: ModelSpec;
      settings: StepSettings;
      state: ParticleState;
      observations: Matrix64;
      keep: number;
    },
    run: Run,
  ): Promise<ParticleRun>;
}
