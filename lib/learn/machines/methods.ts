import type { Method } from '../method.js';
import { spectralDensity } from '../spectral/density.js';
import { spectralRegression } from '../spectral/regression.js';
import { svm } from '../svm/fit.js';

const SERIES_FLAGS = {
  components: 'how many eigenfunctions to use',
  maxComponents: 'the most eigenfunctions to try',
  normalization: 'diffusion, symmetric, none or biasCorrected',
  folds: 'tune by this many folds of cross-validation',
};

export const MACHINE_METHODS: Record<string, Method> = {
  svm: {
    ...svm,
    summary: 'a support vector machine, which `orthant compress` can shrink',
    flags: {
      C: 'the cost of an error; more fits the rows more closely',
      loss: 'hinge or squaredHinge',
      classWeights: 'balanced, or a weight for each label as JSON',
      probabilities: 'true also learns class probabilities, in five times the time',
      epsilon: 'in a regression, the size of error that costs nothing',
      tolerance: 'how exactly to solve',
      maxIterations: 'the most steps of the solver',
    },
  },
  spectral: {
    ...spectralRegression,
    summary: 'a series in the eigenfunctions of the data, for many columns with few degrees of freedom',
    flags: SERIES_FLAGS,
  },
  'spectral-density': {
    ...spectralDensity,
    summary: 'the whole distribution of the target, for quantiles and intervals that vary by row',
    flags: {
      ...SERIES_FLAGS,
      responseBasis: 'fourier, cosine, haar or indicator',
      responseComponents: 'how many functions of the target to use',
      maxResponseComponents: 'the most of those to try',
      range: 'where the target can lie, as [low,high]',
      bumpThreshold: 'the least mass of a separate peak',
    },
  },
};
