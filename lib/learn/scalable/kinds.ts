import type { Opener } from '../../core/model-file.js';
import { QuantizedRows } from '../../features/quantized/quantized-map.js';
import { DoublyStochasticModel } from './doubly-stochastic/model.js';
import { LearnedFeatureModel } from './greedy/model.js';
import { RandomFeatureModel } from './random-features/model.js';
import { SparseFeatureModel } from './sparse-features/model.js';

export const SCALABLE_KINDS = {
  'doubly-stochastic-model': (state, options) => DoublyStochasticModel.open(state, options),
  'learned-feature-model': (state, options) => LearnedFeatureModel.open(state, options),
  'quantized-rows': (state, options) => QuantizedRows.open(state, options),
  'random-feature-model': (state, options) => RandomFeatureModel.open(state, options),
  'sparse-feature-model': (state, options) => SparseFeatureModel.open(state, options),
} satisfies Record<string, Opener<unknown>>;
