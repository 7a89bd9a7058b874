const particles = require('orthant/particles');
const { normalLogPdf } = require('orthant/random');
const { orthantError } = require('../support/errors');
const { expectClose } = require('../support/matrices');
const { linearSeries } = require('../support/series');
const { MODELS, withGaps } = require('../support/state-space');

const {
  checkModel,
  gaussianStateModel,
  linearGaussian,
  particleFilter,
  scalarModel,
  simulate,
  stochasticVolatility,
} = particles;

function logObservation(model, y, x, previous) {
  const out = new Float64Array(1);
  model.logObservation(
    out,
    Float64Array.from(y),
    Float64Array.from(x),
    previous && Float64Array.from(previous),
    previous ? 1 : 0,
    1,
  );
  return out[0];
}

test.each(Object.keys(MODELS))('%s equals its callback twin', async (name) => {
  const [model, options] = [MODELS[name], { method: 'smc', essThreshold: 0, particles: 50, seed: 1 }];
  const [native, twin] = await Promise.all(
    [model, { ...model }].map((each) => particleFilter(each, withGaps(model, 6), options)),
  );
  for (const part of ['particles', 'weights', 'increments']) expectClose(native[part], twin[part], 1e-12);
});

test.each(['population', 'volatility'])('%s passes checkModel', (name) => {
  expect(checkModel(MODELS[name])).toEqual({ ok: true, problems: [] });
});

test('a model in two dimensions passes checkModel, and so does a sound scalar one', () => {
  expect(
    checkModel(MODELS.linear, {
      observations: [
        [1, 2, 3],
        [0, NaN, 1],
      ],
    }).problems,
  ).toEqual([]);
  expect(checkModel(scalarModel(sound)).problems).toEqual([]);
});

test('the observation densities keep their constants', () => {
  expect(logObservation(stochasticVolatility({ correlation: -0.3 }), [0.01], [-8.8], [-9])).toBeCloseTo(
    2.9740911387,
    9,
  );
  for (const [model, previous] of [
    [stochasticVolatility(), [-7]],
    [stochasticVolatility({ correlation: -0.3 }), null],
  ]) {
    expect(logObservation(model, [0.01], [-8.8], previous)).toBeCloseTo(
      normalLogPdf(0.01, 0, Math.exp(-4.4)),
      12,
    );
  }
  expect(logObservation(MODELS.counts, [3], [Math.log(2)])).toBeCloseTo(Math.log(8 / 6) - 2, 12);
  expect(logObservation(MODELS.growth, [1], [4])).toBeCloseTo(normalLogPdf(1, 0.8), 12);
  // The two bearings lie either side of the half turn.
  expect(logObservation(MODELS.bearings, [0.05 - Math.PI], [-1, 0, 0, 0])).toBeCloseTo(
    normalLogPdf(0.05, 0, 0.1),
    10,
  );
});

test('a position moves by its old velocity, and takes no noise of its own', () => {
  const { noiseDim, initialNoiseDim, transition, logTransition } = MODELS.neural;
  const out = new Float64Array(4);
  transition(out, Float64Array.of(1, 2, 10, 20), Float64Array.of(1, -1), 1, 1);
  expectClose(out, [1.3, 2.6, 10 + Math.sqrt(0.019), 20 - Math.sqrt(0.019)], 1e-14);
  expect([noiseDim, initialNoiseDim, logTransition]).toEqual([2, 4, undefined]);
});

test('simulated volatility has the correlations that it was given', () => {
  const { states, observations } = simulate(MODELS.leverage, 6000, { seed: 1 });
  const noises = Array.from({ length: 5999 }, (_, k) => {
    const [now, before] = [k + 1, k].map((t) => states.data.subarray(2 * t, 2 * t + 2));
    const shocks = [
      [-9, 0.9],
      [-8, 0.7],
    ].map(([mu, phi], j) => (now[j] - mu - phi * (before[j] - mu)) / Math.sqrt(0.1));
    return [...now.map((x, j) => observations.data[2 * k + 2 + j] * Math.exp(-x / 2)), ...shocks];
  });
  expectClose(
    particles.weightedCovariance(noises, Array(5999).fill(1)),
    MODELS.leverage.params.correlation,
    0.07,
  );
});

test('one model can be written in four ways, and its parameters overridden', async () => {
  const observe = (out, [y], x) => out.set(x.map((value) => normalLogPdf(y, value)));
  const common = { params: { phi: 0.5, q: 1 }, Q: ({ q }) => q, logObservation: observe };
  const scalar = {
    initial: (z, { phi }) => z / Math.sqrt(1 - phi * phi),
    transition: (x, z, t, { phi }) => phi * x + z,
    logObservation: (y, x) => normalLogPdf(y, x),
  };
  const ways = [
    [linearGaussian({ F: 0.5, Q: 1, R: 1 }), { F: 0.9 }],
    [gaussianStateModel({ ...common, F: ({ phi }) => phi }), { phi: 0.9 }],
    [
      gaussianStateModel({
        ...common,
        P0: 1 / 0.19,
        mean: (out, x, t, n, { phi }) => out.set(x.map((value) => phi * value)),
      }),
      { phi: 0.9 },
    ],
    [
      { ...scalarModel(scalar), params: { half: 0.1 }, prepare: ({ half }) => ({ phi: 2 * half }) },
      { half: 0.45 },
    ],
  ];
  const logs = await Promise.all(
    ways.map(
      async ([model, params]) =>
        (await particleFilter(model, linearSeries(10), { params, seed: 1 })).logLikelihood,
    ),
  );
  expectClose(logs, Array(4).fill(logs[0]), 1e-10);
  expectClose([logs[0]], [-16.9049137042], 0.02);
});

const sound = {
  initial: (z) => z,
  transition: (x, z) => x + 2 * z,
  logTransition: (x, previous) => normalLogPdf(x, previous, 2),
  logObservation: (y, x) => normalLogPdf(y, x),
  sampleObservation: (x, random) => x + random.normal(),
};

test.each([
  [{ transition: (x) => x + Math.random() }, /transition .*Math.random/],
  [{ transition: (x, z) => Math.sqrt(z) }, /transition gave NaN/],
  [
    { logTransition: (x, previous) => normalLogPdf(x, previous, 4) },
    /logTransition disagrees with transition/,
  ],
  [{ logTransition: (x, previous) => normalLogPdf(x, previous + 0.5, 2) }, /logTransition disagrees/],
  [
    { logObservation: (y, x) => -0.5 * (y - x) ** 2 },
    /logObservation disagrees with sampleObservation.*2\.5/,
  ],
  [{ initial: () => JSON.parse('') }, /time 0, initial threw/],
])('checkModel finds fault %#', (fault, problem) => {
  expect(checkModel(scalarModel({ ...sound, ...fault }), { observations: [0, 1] })).toEqual({
    ok: false,
    problems: [expect.stringMatching(problem)],
  });
});

test.each([
  ['uniform', (u) => u, () => 0],
  ['exponential', (u) => -Math.log(u), (x) => -x],
  ['Cauchy', (u) => Math.tan(Math.PI * (u - 0.5)), (x) => -Math.log(Math.PI * (1 + x * x))],
  ['split', (u) => (u < 0.5 ? u : u + 5), () => 0],
  ['coin', (u) => Math.round(u), () => -Math.LN2],
])('checkModel raises no false alarm on a %s law', (_, initial, logInitial) => {
  const model = scalarModel({
    noise: 'uniform',
    initial,
    logInitial,
    transition: (x) => x,
    logObservation: () => 0,
  });
  expect(checkModel(model, { observations: [0] }).problems).toEqual([]);
});

test('checkModel finds rows left unwritten', () => {
  const transition = (out, previous, noise, t, n) => void out.fill(0, 0, n);
  expect(
    checkModel({ ...MODELS.linear, transition, sampleObservation: undefined, proposal: undefined }).problems,
  ).toEqual([expect.stringMatching(/transition leaves part of out unwritten/)]);
});

test.each([
  [() => stochasticVolatility({ phi: 1 }), 'ERR_INVALID_ARGUMENT', /phi/],
  [() => stochasticVolatility({ mu: [1, 2], phi: [0.1, 0.2, 0.3] }), 'ERR_SHAPE', /mu/],
  [
    () =>
      stochasticVolatility({
        correlation: [
          [2, 0],
          [0, 1],
        ],
      }),
    'ERR_INVALID_ARGUMENT',
    /diagonal/,
  ],
  [() => linearGaussian({ F: 1, Q: 1, R: 1 }), 'ERR_INVALID_ARGUMENT', /give P0/],
  [() => linearGaussian({ F: 0.5, Q: -1, R: 1 }), 'ERR_INVALID_ARGUMENT', /Q .*semi-definite/],
  [
    () =>
      linearGaussian({
        ...MODELS.linear.params,
        Q: [
          [1, 2],
          [2, 1],
        ],
      }),
    'ERR_INVALID_ARGUMENT',
    /Q .*semi-definite/,
  ],
  [
    () =>
      linearGaussian({
        ...MODELS.linear.params,
        Q: [
          [1, 0.5],
          [0, 1],
        ],
      }),
    'ERR_INVALID_ARGUMENT',
    /symmetric/,
  ],
  [() => linearGaussian({ F: 0.5, Q: 1, R: 0 }), 'ERR_INVALID_ARGUMENT', /R .*positive definite/],
  [() => linearGaussian({ ...MODELS.linear.params, H: [[1, 2, 3]] }), 'ERR_SHAPE', /H is 1 by 3/],
  [() => particles.nonlinearGrowth({ varience: 1 }), 'ERR_UNKNOWN_OPTION', /"variance"/],
  [() => particles.defineModel({ initial() {} }), 'ERR_INVALID_ARGUMENT', /transition/],
  [() => gaussianStateModel({ Q: 1, logObservation() {} }), 'ERR_INVALID_ARGUMENT', /either F/],
  [
    () => simulate(scalarModel({ ...sound, sampleObservation: undefined }), 5),
    'ERR_INVALID_ARGUMENT',
    /sampleObservation/,
  ],
])('refuses bad model %#', (make, code, message) => {
  expect(make).toThrow(orthantError(code, message));
});
