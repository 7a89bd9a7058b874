export {
  fitSparseFeatures,
  sparseFeaturePath,
  type SparseFeatureOptions,
  type SparsePathOptions,
} from './fit.js';
export type { SparseFeatureModel } from './model.js';
