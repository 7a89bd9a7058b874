export { polynomialFeatures, type PolynomialMap, type PolynomialOptions } from './polynomial.js';
export { quadratureFeatures, type QuadratureMap, type QuadratureOptions } from './quadrature.js';
export { gramSpectrum } from './spectrum.js';
export { taylorFeatures, type TaylorMap, type TaylorOptions } from './taylor.js';
