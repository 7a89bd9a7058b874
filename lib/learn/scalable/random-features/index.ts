export { fitRandomFeatures } from './fit.js';
export { classificationMetrics, scaledLogLikelihood, stackFrames, tokenErrorRate } from './metrics.js';
export type { ClassificationMetrics } from './metrics.js';
export { averageLogits, type RandomFeatureModel } from './model.js';
export type { RandomFeatureOptions } from './options.js';
