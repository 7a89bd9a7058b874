export { fitALaCarte, type ALaCarteOptions } from './a-la-carte.js';
export { fitGreedyFeatures, greedyDescent, type GreedyFeatureOptions } from './fit.js';
export type { LearnedFeatureModel } from './model.js';
