export { quantizedKernel, quantizedNeighbors, type EstimateOptions, type Neighbors } from './estimates.js';
export { quantizedKernelMoments, type MomentOptions } from './moments.js';
export { quantizedFeatures } from './quantized-map.js';
export type { EncodeOptions, QuantizedMap, QuantizedOptions, QuantizedRows } from './quantized-map.js';
export { fourierQuantizer, type Quantizer, type QuantizerOptions } from './quantizers.js';
