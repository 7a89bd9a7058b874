const particles = require('orthant/particles');
const { normalCdf, normalLogPdf } = require('orthant/random');
const { orthantError } = require('../support/errors');
const { expectClose } = require('../support/matrices');
const { linearSeries, volatileSeries } = require('../support/series');
const { MODELS, withGaps } = require('../support/state-space');

const { defineModel, kalmanFilter, linearGaussian, particleFilter, scalarModel } = particles;
const linear = linearGaussian({ F: 0.9, Q: 1, R: 1 });
const walk = { initial: (z) => z, transition: (x, z) => x + z, logObservation: (y, x) => normalLogPdf(y, x) };
const mean = (values) => values.reduce((a, b) => a + b) / values.length;

test('the Kalman filter has the known likelihood', async () => {
  expect(linearSeries(1)[0]).toBeCloseTo(-0.7547596098, 9);
  expect((await kalmanFilter(linear, linearSeries(100))).logLikelihood).toBeCloseTo(-188.2944661626, 8);
  expect((await kalmanFilter(linear, linearSeries(10))).logLikelihood).toBeCloseTo(-16.9049137042, 8);
  await expect(kalmanFilter(MODELS.growth, [1])).rejects.toThrow(
    orthantError('ERR_INVALID_ARGUMENT', /linearGaussian/),
  );
});

describe.each(['smc', 'sqmc'])('%s', (method) => {
  test.each(['bootstrap', 'guided', 'auxiliary'])('%s agrees with Kalman', async (proposal) => {
    for (const model of [MODELS.linear, MODELS.singular]) {
      const data = withGaps(model, 8);
      const exact = await kalmanFilter(model, data);
      const found = await particleFilter(model, data, { method, proposal, particles: 30_000, seed: 1 });
      expectClose([found.logLikelihood], [exact.logLikelihood], method === 'smc' ? 0.1 : 0.02);
      for (const name of ['means', 'covariances', 'predictedMeans'])
        expectClose(found[name], exact[name], method === 'smc' ? 0.1 : 0.03);
    }
  });

  test.each(['bootstrap', 'guided', 'auxiliary'])(
    '%s through callbacks takes the native steps',
    async (proposal) => {
      const [data, options] = [withGaps(MODELS.linear, 8), { method, proposal, particles: 2000, seed: 1 }];
      const [native, called] = await Promise.all(
        [MODELS.linear, { ...MODELS.linear }].map((model) => particleFilter(model, data, options)),
      );
      for (const name of ['increments', 'means', 'covariances'])
        expectClose(called[name], native[name], 1e-10);
      // Callbacks predict with noise, whose standard error is about 0.03, and the native filter without.
      expectClose(called.predictedMeans, native.predictedMeans, 0.12);
    },
  );

  test('steps over a missing observation', async () => {
    for (const model of [linearGaussian({ F: 1, Q: 1, H: 1, R: 1, m0: 0, P0: 1 }), scalarModel(walk)]) {
      const { means, covariances, logLikelihood, increments } = await particleFilter(model, [1, null, 2], {
        method,
        particles: 65_536,
        seed: 1,
      });
      expectClose([means.data[2], covariances.data[2], logLikelihood], [11 / 7, 5 / 7, -3.3823], 0.03);
      expect(increments[1]).toBe(0);
    }
  });

  test('a constant potential gives its own logarithm, and a full sample', async () => {
    const { increments, ess } = await particleFilter(
      scalarModel({ ...walk, logObservation: () => -0.3 }),
      [1, 2, 3],
      { method, particles: 49 },
    );
    expect([...increments, ...ess]).toEqual([-0.3, -0.3, -0.3, 49, 49, 49]);
  });

  test('the likelihood is unbiased with few particles, in a number that is no power of two', async () => {
    const { logLikelihood, standardError, increments, replicates } = await particleFilter(
      linear,
      linearSeries(10),
      { method, particles: 21, replicates: 2000, seed: 1 },
    );
    expect(Math.abs(logLikelihood + 16.9049137042)).toBeLessThan(3.5 * standardError);
    expect(standardError).toBeLessThan(method === 'smc' ? 0.03 : 0.012);
    expect(mean(increments) * 10).toBeCloseTo(logLikelihood, 9);
    expect(new Set(replicates.logLikelihoods).size).toBe(2000);
  });

  test('losing every particle is an outcome, not NaN', async () => {
    const boxed = scalarModel({ ...walk, logObservation: (y, x) => (Math.abs(y - x) < 1 ? 0 : -Infinity) });
    for (const [model, outlier] of [
      [boxed, 50],
      [linear, 1e200],
    ]) {
      const result = await particleFilter(model, [0, 0, outlier, 0], { method, replicates: 2 });
      expect(result).toMatchObject({
        logLikelihood: -Infinity,
        lostAt: 2,
        means: { rows: 2 },
        warnings: [expect.stringMatching(/time 2/)],
      });
      expect([...result.means.data, ...result.weights].every(Number.isFinite)).toBe(true);
    }
  });
});

test('one step of SQMC, from its parts', () => {
  const [x, weights] = [
    [0.5, -1, 2, 0],
    [0.1, 0.2, 0.3, 0.4],
  ];
  const order = particles.hilbertSort(x);
  const places = particles.inverseCdf(
    [0.125, 0.375, 0.625, 0.875],
    Array.from(order, (i) => weights[i]),
  );
  expect(Array.from(places, (place) => order[place])).toEqual([1, 3, 0, 2]);
  const moved = [-1.218639364, 1.1503493804, -0.7003493804, 2.118639364];
  const found = particles.normalizeLogWeights(moved.map((value) => normalLogPdf(1, value)));
  expectClose(
    [found.logMean, particles.weightedMean(moved, found.weights)[0], found.ess],
    [-1.6929701224, 1.0851569125, 2.5649474527],
    1e-9,
  );
});

// A wrong sort stays unbiased, so only the variance shows it.
test('SQMC has far less variance than SMC, in one dimension and in two', async () => {
  const gain = async (model, data, exact) => {
    const [smc, sqmc] = await Promise.all(
      [{ essThreshold: 1 }, { method: 'sqmc' }].map(async (options) => {
        const logs = (await particleFilter(model, data, { ...options, replicates: 100, seed: 1 })).replicates
          .logLikelihoods;
        return mean(logs.map((log) => (log - exact) ** 2));
      }),
    );
    return smc / sqmc;
  };
  expect(
    await gain(particles.stochasticVolatility({ mu: 0 }), volatileSeries(100), -153.0802078688),
  ).toBeGreaterThan(250);
  const data = withGaps(MODELS.linear, 20);
  expect(
    await gain(MODELS.linear, data, (await kalmanFilter(MODELS.linear, data)).logLikelihood),
  ).toBeGreaterThan(8);
});

test("one run's genealogy tells its variance", async () => {
  const options = { resampling: 'multinomial', essThreshold: 1, particles: 2000 };
  const runs = await Promise.all(
    Array.from({ length: 200 }, (_, seed) => particleFilter(linear, linearSeries(10), { ...options, seed })),
  );
  const variance = mean(runs.map(({ logLikelihood }) => (logLikelihood + 16.9049137042) ** 2));
  expect(
    Math.abs(Math.log(mean(runs.map(({ standardError }) => standardError ** 2)) / variance)),
  ).toBeLessThan(0.35);
});

test('quantiles, history and collect describe the same particles', async () => {
  const data = linearSeries(9);
  const options = { quantiles: [0.05, 0.95], history: 2, seed: 1 };
  const plain = await particleFilter(linear, data, options);
  const collect = (cloud) => particles.weightedMean(cloud.particles, cloud.weights)[0];
  const { collected, ...stepped } = await particleFilter(linear, data, { ...options, collect });
  expect(stepped).toEqual(plain);
  expectClose(collected, plain.means, 1e-12);
  expect([plain.history.first, plain.history.particles.length]).toEqual([6, 3]);
  expectClose(plain.history.particles[2], plain.particles, 0);
  const exact = await kalmanFilter(linear, data);
  expectClose(
    plain.quantiles[1],
    exact.means.data.map((center, t) => center + 1.6448536 * Math.sqrt(exact.covariances.data[t])),
    0.05,
  );
});

test('the method follows the model and the options, and a fresh seed repeats', async () => {
  const own = defineModel({
    ...scalarModel(walk),
    noise: 'rng',
    initial: (out, random) => out.set(random.normals(out.length)),
    transition: (out, previous, random) => out.set(previous.map((x) => x + random.normal())),
  });
  const first = await particleFilter(own, [1, NaN, 2], { particles: 8000 });
  expect(await particleFilter(own, [1, NaN, 2], { particles: 8000, seed: first.seed })).toEqual(first);
  expectClose([first.logLikelihood], [-3.3823], 0.1);
  const runs = await Promise.all(
    [{}, { essThreshold: 1 }, { method: 'sqmc', essThreshold: 1 }].map((options) =>
      particleFilter(linear, [1], options),
    ),
  );
  expect([first, ...runs].map(({ method }) => method)).toEqual(['smc', 'sqmc', 'smc', 'sqmc']);
  expect(runs[2].warnings).toEqual(['essThreshold has no effect on SQMC.']);
  await expect(particleFilter(own, [1], { method: 'sqmc' })).rejects.toThrow(
    orthantError('ERR_INVALID_ARGUMENT', /draws its own/),
  );
});

test('unscrambled SQMC needs no seed, and psi replaces the standardization', async () => {
  const data = withGaps(MODELS.linear, 8);
  const psi = (out, x) => out.set(x.map((value) => normalCdf(value / 2)));
  const choices = [{ randomize: 'none' }, { randomize: 'none' }, { psi, seed: 1 }, { seed: 1 }];
  const logs = await Promise.all(
    choices.map(
      async (options) =>
        (await particleFilter(MODELS.linear, data, { ...options, particles: 4096 })).logLikelihood,
    ),
  );
  expect([logs[0] === logs[1], logs[2] === logs[3]]).toEqual([true, false]);
  expectClose(logs, Array(4).fill((await kalmanFilter(MODELS.linear, data)).logLikelihood), 0.08);
});

test('observations come in every form', async () => {
  const forms = [
    [null, 1, 2],
    [undefined, [1], [2]],
    [[NaN], [1], [2]],
    Float32Array.of(NaN, 1, 2),
    [null, { y: 1 }, { y: 2 }],
    { data: Float64Array.of(NaN, 1, 2), rows: 3, columns: 1 },
  ];
  const runs = await Promise.all(
    forms.map((data) => particleFilter(linear, data, { particles: 16, seed: 1 })),
  );
  for (const run of runs) expect(run).toEqual(runs[0]);
});

const failing = (value) =>
  scalarModel({ ...walk, logObservation: (y, x, t) => (t === 2 && x > 0 ? value() : 0) });

test.each([
  [failing(() => NaN), [1, 2, 3], {}, 'ERR_NOT_FINITE', /time 2, logObservation gave NaN for particle \d+/],
  [failing(() => JSON.parse('{')), [1, 2, 3], {}, 'ERR_CALLBACK', /time 2, logObservation threw/],
  [
    scalarModel({ ...walk, transition: () => Infinity }),
    [1, 2],
    {},
    'ERR_NOT_FINITE',
    /time 1, transition gave Infinity for particle 0/,
  ],
  [
    { ...linear, transition: (_, previous) => previous },
    [1, 2],
    {},
    'ERR_CALLBACK',
    /time 1, transition returned a value/,
  ],
  [{ ...linear, transition: () => {} }, [1, 2], {}, 'ERR_NOT_FINITE', /time 1, transition gave NaN/],
  [
    { ...linear, initial: (out) => void structuredClone(out.buffer, { transfer: [out.buffer] }) },
    [1],
    {},
    'ERR_CALLBACK',
    /detached/,
  ],
  [
    linearGaussian({ F: 1e200, Q: 1, R: 1, P0: 1 }),
    [1, NaN, NaN],
    {},
    'ERR_NOT_FINITE',
    /time 2, .*particle 0/,
  ],
  [linear, [1, Infinity], {}, 'ERR_NOT_FINITE', /time 1 is Infinity/],
  [linear, [[1, 2]], {}, 'ERR_SHAPE', /2 columns, but the model takes 1/],
  [linear, [], {}, 'ERR_EMPTY', /no rows/],
  [linear, [1, 'x'], {}, 'ERR_INVALID_ARGUMENT', /row 1/],
  [MODELS.counts, [1, 0.5], {}, 'ERR_INVALID_ARGUMENT', /time 1 is 0.5.*counts/],
  [MODELS.growth, [1], { proposal: 'guided' }, 'ERR_INVALID_ARGUMENT', /proposal and logProposal/],
  [linear, [1], { particle: 5 }, 'ERR_UNKNOWN_OPTION', /"particles"/],
  [linear, Array(1e4).fill(0), { particles: 1e6, history: true, maxMemory: 1e9 }, 'ERR_MEMORY', /lag/],
  [undefined, [1], {}, 'ERR_INVALID_ARGUMENT', /state-space model/],
])('refuses bad input %#', async (model, data, options, code, message) => {
  await expect(particleFilter(model, data, { seed: 1, ...options })).rejects.toThrow(
    orthantError(code, message),
  );
});

test.each([
  ['built-in', linear],
  ['callback', scalarModel(walk)],
])('a long %s run reports progress and can be cancelled', async (_, model) => {
  const controller = new AbortController();
  const onProgress = ({ fraction }) => fraction > 0 && setImmediate(() => controller.abort());
  const running = particleFilter(model, Array(20_000).fill(0), {
    particles: 10_000,
    signal: controller.signal,
    onProgress,
  });
  await expect(running).rejects.toMatchObject({ code: 'ERR_ABORTED' });
});

describe('a chain with no observations', () => {
  const move = (out, previous, noise) => out.set(noise.map((z, i) => z + (previous?.[i] ?? 0)));

  test('runFeynmanKac finds the chance that a walk stays below zero', async () => {
    const logPotential = (out, x) => out.set(x.map((value) => (value < 0 ? 0 : -Infinity)));
    const { logLikelihood } = await particles.runFeynmanKac(
      { steps: 10, move, logPotential },
      { particles: 4096, seed: 1 },
    );
    // Sparre Andersen's theorem: C(20, 10) / 4^10.
    expect(logLikelihood).toBeCloseTo(Math.log(184756 / 4 ** 10), 2);
  });

  test('arrayRqmc finds its variance, with a small and honest error', async () => {
    const { values, standardErrors } = await particles.arrayRqmc({ steps: 10, move }, ([x]) => x * x, {
      seed: 1,
    });
    expect(Math.abs(values[9] - 10)).toBeLessThan(5 * standardErrors[9]);
    // Monte Carlo's would be 0.16.
    expect(standardErrors[9]).toBeLessThan(0.03);
  });
});
