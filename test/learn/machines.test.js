const {
  fitBayesianLssvm,
  fitLssvm,
  fitSpectralDensity,
  fitSpectralRegression,
  fitSvm,
} = require('orthant/learn');
const { describeLearner } = require('../support/learner-suite');

const series = { bandwidths: [1, 2], maxComponents: 20 };

describeLearner('fitSvm', fitSvm);
describeLearner('fitLssvm', fitLssvm);
describeLearner('fitBayesianLssvm', (x, y, options) =>
  fitBayesianLssvm(x, y, { bandwidths: [1, 2], ...options }),
);
describeLearner('fitSpectralRegression', (x, y, options) =>
  fitSpectralRegression(x, y, { ...series, ...options }),
);
describeLearner('fitSpectralDensity', (x, y, options) => fitSpectralDensity(x, y, { ...series, ...options }));
