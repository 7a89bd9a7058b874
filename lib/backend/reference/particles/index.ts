import type { ParticlePrimitives } from '../../primitives/particles/index.js';

export const particlePrimitives: ParticlePrimitives = {};
