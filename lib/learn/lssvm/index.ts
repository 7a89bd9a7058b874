export type { Evidence } from './evidence.js';
export { fitBayesianLssvm, fitLssvm, inferKernel, inferRegularization } from './fit.js';
export type { BayesianLssvmOptions, LssvmOptions, RegularizationOptions } from './fit.js';
export type { Inference, InferenceOptions, KernelEvidence } from './inference.js';
export { BayesianLssvmModel } from './model.js';
