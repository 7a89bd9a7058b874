// The options that every filter takes, and what they come to for a model.
import { PROPOSALS, type Proposal, type StepSettings } from '../../backend/primitives/particles/filter.js';
import { MAX_PARTICLES, SCHEMES, type Scheme } from '../../backend/primitives/particles/resampling.js';
import { checkChoice, checkCount, checkFlag, checkFunction, checkNumber } from '../../core/checks.js';
import { OrthantError } from '../../core/errors.js';
import { streamOf } from '../../core/philox.js';
import { sobolDirections } from '../../random/directions.js';
import { toChances } from '../arrays.js';
import type { BoundModel } from '../models/bind.js';

export const METHODS = ['auto', 'sqmc', 'smc'] as const;
export const RANDOMIZATIONS = ['owen', 'shift', 'none'] as const;

/** Maps `n` states to points of the unit cube, each coordinate by a rising function. */
export type Psi = (out: Float64Array, x: Float64Array, n: number) => void;

export interface FilterOptions {
  /** By default 1,024. Any number is valid; for SQMC a power of two is a little better. */
  particles?: number;
  /**
   * SQMC has far less error for the same particles, most of all in few dimensions. `'auto'`, the default,
   * takes it up to 10 dimensions, unless the model draws its own noise or an option of SMC's is given.
   */
  method?: (typeof METHODS)[number];
  /** By default `'bootstrap'`. The others see the observation before they move, and need a model that can. */
  proposal?: Proposal;
  /** For SMC. By default `'systematic'`. */
  resampling?: Scheme;
  /** SMC resamples when the ESS falls below this share of the particles, by default 0.5; at 1, always. */
  essThreshold?: number;
  /** For SQMC. By default `'owen'`. `'none'` needs no seed, but its likelihood is not unbiased. */
  randomize?: (typeof RANDOMIZATIONS)[number];
  /** For SQMC, in place of standardizing the particles before they are sorted. */
  psi?: Psi;
  /** Probabilities, such as [0.05, 0.95], at which to give each coordinate's quantiles. */
  quantiles?: ArrayLike<number>;
  /** False leaves out the means and covariances, where only the likelihood is wanted. */
  moments?: boolean;
  /** Overrides the model's parameters. */
  params?: unknown;
}

export const FILTER_OPTIONS = [
  'particles',
  'method',
  'proposal',
  'resampling',
  'essThreshold',
  'randomize',
  'psi',
  'quantiles',
  'moments',
  'params',
] as const;

/** The settings that a filter ran with. */
export interface FilterSettings {
  particles: number;
  method: 'sqmc' | 'smc';
  proposal: Proposal;
  resampling: Scheme;
  essThreshold: number;
  randomize: (typeof RANDOMIZATIONS)[number];
  quantiles: number[];
  moments: boolean;
}

const MOST_AUTOMATIC_DIM = 10;

function chooseMethod(model: BoundModel, options: FilterOptions): FilterSettings['method'] {
  const method = checkChoice('method', options.method ?? 'auto', METHODS);
  const drawsItsOwn = model.definition.noise === 'rng';
  if (method === 'sqmc' && drawsItsOwn) {
    const reason =
      'SQMC must supply a fixed number of noise values to each particle, but this model draws its own';
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      `${reason}; use the method "smc", or the noise "normal" or "uniform".`,
    );
  }
  if (method !== 'auto') return method;
  if (drawsItsOwn || (options.resampling ?? options.essThreshold) !== undefined) return 'smc';
  return model.dim <= MOST_AUTOMATIC_DIM || (options.randomize ?? options.psi) ? 'sqmc' : 'smc';
}

function checkProposal(model: BoundModel, given: unknown): Proposal {
  const proposal = checkChoice('proposal', given, PROPOSALS);
  if (proposal === 'bootstrap' || model.spec?.sensor === 'linear') return proposal;
  const [purpose, advice] = [`The ${proposal} filter`, 'use the proposal "bootstrap", or see defineModel'];
  if (proposal === 'auxiliary') model.require(purpose, ['logLookAhead'], advice);
  if (proposal === 'guided' || model.has('proposal')) {
    model.require(purpose, ['proposal', 'logProposal', 'logInitial', 'logTransition'], advice);
  }
  return proposal;
}

export function checkSettings(model: BoundModel, options: FilterOptions): FilterSettings {
  if (options.psi !== undefined) checkFunction('psi', options.psi);
  return {
    particles: checkCount('particles', options.particles ?? 1024, { min: 1, max: MAX_PARTICLES }),
    method: chooseMethod(model, options),
    proposal: checkProposal(model, options.proposal ?? 'bootstrap'),
    resampling: checkChoice('resampling', options.resampling ?? 'systematic', SCHEMES),
    essThreshold: checkNumber('essThreshold', options.essThreshold ?? 0.5, { min: 0, max: 1 }),
    randomize: checkChoice('randomize', options.randomize ?? 'owen', RANDOMIZATIONS),
    quantiles: Array.from(toChances('quantiles', options.quantiles ?? [])),
    moments: checkFlag('moments', options.moments ?? true),
  };
}

/** A warning for each option that the method has no use for. */
export function unusedOptions({ method }: FilterSettings, options: FilterOptions): string[] {
  const unused =
    method === 'sqmc' ? (['resampling', 'essThreshold'] as const) : (['randomize', 'psi'] as const);
  return unused
    .filter((name) => options[name] !== undefined)
    .map((name) => `${name} has no effect on ${method.toUpperCase()}.`);
}

export function stepSettings(
  settings: FilterSettings,
  noise: { noiseDim: number; initialNoiseDim: number },
  seed: number,
): StepSettings {
  const quasi = settings.method === 'sqmc';
  return {
    count: settings.particles,
    proposal: settings.proposal,
    quasi,
    scheme: settings.resampling,
    essThreshold: settings.essThreshold,
    scramble: settings.randomize,
    directions: sobolDirections(quasi ? Math.max(noise.noiseDim + 1, noise.initialNoiseDim) : 1),
    noise: streamOf(seed, 'noise'),
    resampling: streamOf(seed, 'resampling'),
    scrambling: streamOf(seed, 'scramble'),
    moments: settings.moments,
    chances: Float64Array.from(settings.quantiles),
  };
}

/** About the most memory that a filter's steps take, in bytes. */
export function workingBytes(model: BoundModel, { particles }: FilterSettings): number {
  const { dim, obsDim, noiseDim, initialNoiseDim } = model.definition;
  const perParticle = 8 * (4 * dim + obsDim + Math.max(noiseDim, initialNoiseDim)) + 120;
  return particles * (perParticle + (dim * dim) / 64);
}
