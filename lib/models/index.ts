export { FeatureModel } from './feature-model.js';
export { KernelModel, type VarianceOptions } from './kernel-model.js';
export { LinearModel } from './linear-model.js';
export { Model, type PredictOptions, type Predictions, type Training } from './model.js';
export type { Score } from './scores.js';
export type { Label, Task } from './target.js';
export type { LearnerOptions, Targets } from './training-set.js';
