export type { SparseMatrix } from '../../core/sparse.js';
export { featuresForMemory, kernelApproximationReport, scaleInvariantKernelError } from './approximation.js';
export type {
  ApproximationOptions,
  ApproximationReport,
  ErrorSummary,
  ScaledError,
} from './approximation.js';
export type { DrawnMap } from './drawn-map.js';
export type { Sampler } from './families.js';
export type { TransformOptions } from './sources.js';
export {
  fastfoodFeatures,
  perceptronKernel,
  sparseGaussianFeatures,
  sparseGaussianKernel,
} from './structured.js';
export type { KernelFunction, SparseGaussianOptions, StructuredOptions } from './structured.js';
export * from '../quantized/index.js';
