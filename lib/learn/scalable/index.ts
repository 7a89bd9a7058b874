export type { SparseMatrix } from '../../core/sparse.js';
export * from './doubly-stochastic/index.js';
export * from './greedy/index.js';
export * from './quantized/index.js';
export * from './random-features/index.js';
export type { Batch, Batches } from './shared/batches.js';
export type { StreamOptions } from './shared/feed.js';
export * from './sparse-features/index.js';
