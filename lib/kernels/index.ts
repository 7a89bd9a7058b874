export type { Precision } from '../backend/primitives/kernels/products.js';
export type { CompleteKernel, KernelOption, KernelSpec } from '../core/kernel.js';
export { bandwidthGrid, medianBandwidth } from './bandwidth.js';
export { conjugateGradient } from './conjugate-gradient.js';
export type { GradientOptions, GradientResult, Operator, Pivots, VectorMap } from './conjugate-gradient.js';
export { kernelApply, kernelMatrix, type KernelOptions } from './products.js';
