export { fitQuantizedFeatures, type QuantizedFeatureOptions } from './fit.js';
