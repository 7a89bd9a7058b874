export { fitRandomFeatures } from './fit.js';
export { classificationMetrics, scaledLogLikelihood, stackFrames } from './metrics.js';
export type { ClassificationMetrics } from './metrics.js';
export { averageLogits, type RandomFeatureModel } from './model.js';
export type { RandomFeatureOptions } from './options.js';
