export * from './machines/index.js';
export * from './scalable/index.js';
export type { BlockReport } from './ridge/block-descent.js';
export { fitKernelRidge, fitKernelRidgePath, type RidgeModel } from './ridge/kernel-ridge.js';
export { fitLinearRidge, type LinearRidgeOptions } from './ridge/linear-ridge.js';
export type { KernelRidgeOptions } from './ridge/plan.js';
export { fit, type FitOptions, type MethodOptions } from './fit.js';
