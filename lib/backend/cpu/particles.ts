import type { Addon } from '../loader/load.js';
import type { ParticlePrimitives } from '../primitives/particles/index.js';

export const particlePrimitives: (addon: Addon) => ParticlePrimitives = () => ({});
