export * from '../lssvm/index.js';
export * from '../spectral/index.js';
export * from '../svm/index.js';
export type { Validation } from './validation.js';
