const { fitKernelRidge, fitLinearRidge } = require('orthant/learn');
const { describeLearner } = require('../support/learner-suite');

const ridge = (own) => (x, y, options) => fitKernelRidge(x, y, { ...own, ...options });

describeLearner('fitKernelRidge', ridge({}));
describeLearner('fitKernelRidge by CG', ridge({ solver: 'cg', lambda: 1e-3 }), ['classification']);
describeLearner('fitKernelRidge by Falkon', ridge({ solver: 'falkon', centers: 20 }), ['regression']);
describeLearner('fitKernelRidge on features', ridge({ features: 60 }), ['regression']);
describeLearner('fitKernelRidge by blocks', ridge({ blockSize: 50, epochs: 5 }), ['classification']);
describeLearner('fitLinearRidge', fitLinearRidge);
