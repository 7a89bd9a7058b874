import type { Opener } from '../core/model-file.js';
import { FILTER_KIND, ParticleFilter } from './filter/online.js';

export type SavedParticle = ParticleFilter;

/** What `loadModel` can open from this folder. A kind's name is part of the file format. */
export const PARTICLE_KINDS: Record<string, Opener<SavedParticle>> = {
  [FILTER_KIND]: (state, options) => ParticleFilter.open(state, options),
};
