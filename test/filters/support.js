const { polynomialFeatures, quadratureFeatures } = require('orthant/features');
const filters = require('orthant/filters');
const { matrixOf, normalMatrix, seeded } = require('../support/data');

const gaussian = (bandwidth) => ({ type: 'gaussian', bandwidth });
const row = ({ data, columns }, i) => data.subarray(i * columns, (i + 1) * columns);
const rows = ({ data, columns }, begin, end) => ({
  data: data.slice(begin * columns, end * columns),
  rows: end - begin,
  columns,
});

/** Noisy smooth targets of normal inputs. */
function stream(count, inputs, outputs = 1, seed = 1) {
  const [x, noise] = [normalMatrix(count, inputs, seed), seeded(seed + 1000)];
  const y = matrixOf(
    count,
    outputs,
    (i, o) => Math.sin(row(x, i)[o % inputs] + o) + 0.3 * row(x, i)[inputs - 1] + 0.05 * noise.normal(),
  );
  return { x, y };
}

/** Updates on each row, and returns the predictions side by side. */
function feed(filter, { x, y }, begin = 0, end = x.rows) {
  return Array.from(
    { length: end - begin },
    (_, i) => filter.update(row(x, begin + i), row(y, begin + i)).prediction,
  ).flat();
}

/** The pairs of the worked examples. */
const EXAMPLE = { x: matrixOf(3, 1, (i) => [0, 1, 0.1][i]), y: matrixOf(3, 1, (i) => [1, -1, 0.5][i]) };

function squares(values) {
  return [1, ...values, ...Array.from(values, (value) => value * value)];
}

function chebyshev(order, x) {
  return Math.cos(order * Math.acos(2 * x - 1));
}

const kernel = gaussian(1.5);
const shear = [
  [0.9, 0.1],
  [-0.1, 0.8],
];
const finiteRank = {
  kernel,
  outCenters: [
    [0, 1],
    [1, -1],
    [-1, 0],
  ],
  inCenters: [
    [0, 0],
    [1, 1],
  ],
  B: [
    [0.3, 0.1],
    [-0.2, 0.2],
    [0.1, 0],
  ],
};
const mixed = {
  type: 'sum',
  kernels: [
    {
      type: 'product',
      kernels: [
        { type: 'matern', bandwidth: [1, 2] },
        { type: 'laplace', norm: 'l1', bandwidth: 3, columns: [1] },
      ],
    },
    'linear',
  ],
  weights: [1, 0.2],
};

/** Small filters that between them reach every branch: [class, options, inputs, outputs]. */
const CASES = [
  ['Klms', { budget: 21 }],
  [
    'Klms',
    {
      kernel: {
        type: 'gaussian',
        metric: [
          [1, 0.4],
          [0.4, 2],
        ],
      },
      ald: 0.05,
      budget: 9,
      intercept: true,
    },
    2,
    2,
  ],
  ['Qklms', { kernel, budget: 13, presence: { rate: 0.2, threshold: 0.2, every: 3, bandwidth: 1 } }],
  ['Norma', { kernel: 'polynomial', leak: 0.05, budget: 11, stepSize: 0.2 }],
  ['Knlms', { kernel: { type: 'epanechnikov', bandwidth: 2 }, budget: 14 }],
  ['Knlms', { kernel: mixed, normalize: false, stepSize: 0.02, minDistance: 0.5, minError: 0.1, budget: 10 }],
  ['KernelAffineProjection', { kernel, memory: 5, budget: 7 }, 2, 2],
  ['MultikernelLms', { budget: 12 }, 3, 2],
  [
    'MultikernelLms',
    { kernels: [kernel, 'polynomial'], update: 'thesis', stepSize: 0.1, gain: 0.3, budget: 6 },
  ],
  ['Krls', { budget: 13 }],
  ['Krls', { kernel: mixed, forgetting: 0.95, budget: 17, intercept: true }, 2, 2],
  ['ExKrls', { kernel, alpha: 0.99, forgetting: 0.98, coherence: 0.8, onReject: 'discard', budget: 8 }],
  [
    'ExKrls',
    {
      kernel,
      form: 'tracker',
      forgetting: 0.98,
      budget: 15,
      presence: { rate: 0.2, threshold: 0.1, every: 7 },
    },
  ],
  ['SlidingWindowKrls', { window: 14 }, 2, 2],
  ['FiniteRankExKrls', { ...finiteRank, forgetting: 0.98 }, 2, 2],
  ['FiniteRankExKrls', { ...finiteRank, noiseInSpan: true }],
  ['Lms', { intercept: true }],
  ['Nlms', { leak: 0.01 }, 9, 2],
  ['Rls', { forgetting: 0.9, intercept: true }, 5],
  ['ExRls', { transition: shear, forgetting: 0.99 }, 2, 2],
  ['NtKlms', { features: 22, seed: 1 }],
  ['NtKlms', { features: quadratureFeatures({ inputs: 2, bandwidth: 2, rule: 'sparse', degree: 4 }) }],
  ['NtKrls', { features: 19, kernel, forgetting: 0.97, seed: 2 }],
  ['NtKrls', { features: squares }, 2, 2],
  ['NtExKrls', { map: 'taylor', degree: 3, features: 8, transition: 0.99 }],
  ['ComplexKlms', { kernel: 'complexGaussian', budget: 11 }, 4, 2],
  ['ComplexKnlms', { kernel: 'complexify', coherence: 0.9, budget: 11 }, 4, 4],
  ['QuaternionKlms', { kernel: 'quaternionCubic', budget: 9 }, 4, 4],
  ['QuaternionKlms', { kernel: 'quaternionify', budget: 9 }, 8, 4],
  ['QuaternionKnlms', { kernel: { type: 'quaternionGaussian', bandwidth: 4 }, budget: 9 }, 8, 8],
  ['AugmentedComplexLms', {}, 2, 2],
  ['IncrementalRidge', { window: 13, regularization: 0.1 }, 2, 2],
  ['IncrementalRidge', { features: polynomialFeatures({ inputs: 2, degree: 3 }), window: 15 }],
  [
    'IncrementalBayesianRidge',
    {
      kernel: 'linear',
      window: 9,
      noiseVariance: 0.1,
      priorMean: [1, -1],
      priorCovariance: [
        [1, 0.5],
        [0.5, 1],
      ],
    },
  ],
  ['OnlineProjection', { growth: 'auto' }],
  [
    'OnlineProjection',
    { basis: 'periodic', domain: [-5, 5], growth: 0.01, maxBasis: 4, regularization: 1e-3 },
    1,
    2,
  ],
  [
    'OnlineProjection',
    {
      basis: 'sobolev',
      domain: [-2, 2],
      clamp: true,
      structure: 'tensor',
      intercept: true,
      regularization: 1e-3,
    },
  ],
  ['OnlineProjection', { basis: 'gaussian', regularization: 1e-3 }, 1],
  ['OnlineProjection', { basis: chebyshev, domain: [-5, 5], maxBasis: 3 }, 1],
].map(([name, options, inputs = 2, outputs = 1], i) => ({
  title: `${name} (case ${i})`,
  name,
  inputs,
  outputs,
  make: (more) => new filters[name]({ ...options, ...(name.startsWith('Nt') && { seed: 1 }), ...more }),
}));

module.exports = { CASES, EXAMPLE, feed, functions: { chebyshev, squares }, gaussian, row, rows, stream };
