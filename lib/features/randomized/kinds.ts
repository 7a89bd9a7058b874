import type { Opener } from '../../core/model-file.js';
import type { FeatureMap } from '../feature-map.js';

export const RANDOMIZED_MAP_KINDS: Record<string, Opener<FeatureMap>> = {};
