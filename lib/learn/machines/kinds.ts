import type { Opener } from '../../core/model-file.js';
import type { Model } from '../../models/model.js';
import { BayesianLssvmModel } from '../lssvm/model.js';
import { SpectralDensityModel } from '../spectral/density-model.js';
import { SpectralModel } from '../spectral/regression.js';
import { SvmModel } from '../svm/model.js';

export const MACHINE_KINDS = {
  'bayesian-lssvm': (state, options) => BayesianLssvmModel.open(state, options),
  'spectral-density': (state, options) => SpectralDensityModel.open(state, options),
  'spectral-regression': (state, options) => SpectralModel.open(state, options),
  svm: (state, options) => SvmModel.open(state, options),
} satisfies Record<string, Opener<Model>>;
