export * from './deterministic/index.js';
export { FeatureMap } from './feature-map.js';
export { fourierFeatures, type FourierMap, type FourierOptions } from './fourier.js';
export * from './randomized/index.js';
