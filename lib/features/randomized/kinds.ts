import type { Opener } from '../../core/model-file.js';
import type { FeatureMap } from '../feature-map.js';
import { QuantizedMap } from '../quantized/quantized-map.js';
import { LearnedMap } from './composed.js';
import { DrawnMap } from './drawn-map.js';

export const RANDOMIZED_MAP_KINDS: Record<string, Opener<FeatureMap>> = {
  drawn: (state, options) => DrawnMap.open(state, options),
  learned: (state, options) => LearnedMap.open(state, options),
  quantized: (state, options) => QuantizedMap.open(state, options),
};
