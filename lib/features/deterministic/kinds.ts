import type { Opener } from '../../core/model-file.js';
import type { FeatureMap } from '../feature-map.js';
import { PolynomialMap } from './polynomial.js';
import { QuadratureMap } from './quadrature.js';
import { TaylorMap } from './taylor.js';

export const DETERMINISTIC_MAP_KINDS: Record<string, Opener<FeatureMap>> = {
  polynomial: (state, options) => PolynomialMap.open(state, options),
  quadrature: (state, options) => QuadratureMap.open(state, options),
  taylor: (state, options) => TaylorMap.open(state, options),
};
