export type ParticlePrimitives = object;
