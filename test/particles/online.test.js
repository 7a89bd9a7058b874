const { join } = require('node:path');
const { loadModel } = require('orthant');
const {
  kalmanFilter,
  linearGaussian,
  particleFilter,
  ParticleFilter,
  scalarModel,
} = require('orthant/particles');
const { normalLogPdf } = require('orthant/random');
const { root, scratchFolder } = require('../support/data');
const { orthantError } = require('../support/errors');
const { expectClose } = require('../support/matrices');
const { inNewProcess } = require('../support/process');
const { MODELS, withGaps } = require('../support/state-space');

const scratch = scratchFolder();
const linear = linearGaussian({ F: 0.9, Q: 1, R: 1 });
const own = scalarModel({
  name: 'drifter',
  params: { step: 1 },
  initial: (z) => z,
  transition: (x, z, t, { step }) => x + step * z,
  logObservation: (y, x) => (y > 100 ? -Infinity : y < -100 ? NaN : normalLogPdf(y, x)),
  sampleObservation: (x, random) => x + random.normal(),
});

test.each([
  ['leverage', MODELS.leverage, { method: 'sqmc', particles: 3000 }],
  ['linear', MODELS.linear, { method: 'smc', proposal: 'auxiliary', params: { m0: [3, 3] } }],
  ['own', own, { method: 'sqmc', params: { step: 0.5 } }],
  ['own', own, { resampling: 'multinomial' }],
])('%s: step by step, and across a save, equals the batch bit for bit', async (_, model, chosen) => {
  const options = { ...chosen, quantiles: [0.1], seed: 3 };
  const data = withGaps(model, 9);
  const batch = await particleFilter(model, data, options);
  let filter = new ParticleFilter(model, options);
  const steps = [];
  for (let t = 0; t < 9; t++) {
    if (t % 4 === 0) {
      filter.forecast(2);
      await filter.save(scratch.path('filter.model'));
      filter = await loadModel(scratch.path('filter.model'), { functions: { drifter: own } });
    }
    steps.push(filter.step(data.data.subarray(t * model.obsDim, (t + 1) * model.obsDim)));
  }
  const all = (part) => steps.flatMap((step) => [...part(step)]);
  expectClose(
    all(({ mean }) => mean),
    batch.means,
    0,
  );
  expectClose(
    all(({ covariance }) => covariance.data),
    batch.covariances,
    0,
  );
  expectClose(
    all(({ predictedMean }) => predictedMean),
    batch.predictedMeans,
    0,
  );
  expectClose(
    all(({ quantiles }) => quantiles.data),
    batch.quantiles[0],
    0,
  );
  expect([filter.logLikelihood, filter.particles, filter.weights]).toEqual([
    batch.logLikelihood,
    batch.particles,
    batch.weights,
  ]);
});

test('a forecast is the Kalman filter with nothing observed', async () => {
  const filter = new ParticleFilter(linear, { particles: 20_000, seed: 1 });
  for (const y of [1, 3]) filter.step(y);
  const exact = await kalmanFilter(linear, [1, 3, null, null, null]);
  const { means, covariances, observations, quantiles } = filter.forecast(3, { quantiles: [0.5] });
  for (const found of [means, quantiles[0], observations.means])
    expectClose(found, exact.means.data.slice(2), 0.06);
  expectClose(covariances, exact.covariances.data.slice(2), 0.12);
  expectClose(
    observations.covariances,
    exact.covariances.data.slice(2).map((variance) => variance + 1),
    0.15,
  );
});

test('a step that throws changes nothing, and one that loses every particle says so', () => {
  const [filter, twin] = [0, 1].map(() => new ParticleFilter(own, { seed: 1 }));
  for (const each of [filter, twin]) each.step(1);
  expect(() => filter.step(-500)).toThrow(orthantError('ERR_NOT_FINITE', /time 1.*particle 0/));
  expect(() => filter.step([1, 2])).toThrow(orthantError('ERR_SHAPE', /takes 1/));
  expect(filter.step(500)).toEqual({
    ...twin.step(null),
    lost: true,
    increment: -Infinity,
    logLikelihood: -Infinity,
  });
  expect([filter.step(2).mean, filter.lostAt]).toEqual([twin.step(2).mean, 1]);
});

test('a saved model of your own must be handed back', async () => {
  await new ParticleFilter(own).save(scratch.path('own.model'));
  await expect(loadModel(scratch.path('own.model'))).rejects.toThrow(
    orthantError('ERR_MODEL_FILE', /"drifter"/),
  );
});

test('opens a stored filter', async () => {
  const filter = await loadModel(join(root, 'test', 'fixtures', 'models', 'particle-filter.model'));
  const fresh = new ParticleFilter(linear, { particles: 8, seed: 1 });
  for (const y of [1, 2]) fresh.step(y);
  expect([filter.time, filter.settings]).toEqual([2, fresh.settings]);
  expect(filter.step(3).logLikelihood).toBeCloseTo(fresh.step(3).logLikelihood, 10);
});

test('memory does not grow with the steps', () => {
  const { value } = inNewProcess(async () => {
    require('node:v8').setFlagsFromString('--expose-gc');
    const collect = require('node:vm').runInNewContext('gc');
    const { ParticleFilter, stochasticVolatility } = require('orthant/particles');
    const filter = new ParticleFilter(stochasticVolatility(), { particles: 32 });
    const [before, after] = [10_000, 20_000].map((steps) => {
      for (let t = 0; t < steps; t++) filter.step(0.01);
      collect();
      return process.memoryUsage();
    });
    return { heap: after.heapUsed - before.heapUsed, resident: after.rss - before.rss };
  });
  expect(value.heap).toBeLessThan(200_000);
  expect(value.resident).toBeLessThan(30e6);
});
