// Files that an earlier orthant wrote must keep opening. Never write these again; add new ones.
const { join } = require('node:path');
const { loadModel } = require('orthant');
const { dot } = require('#lib/core/dense');
const { root } = require('../support/data');
const { expectClose } = require('../support/matrices');

const stored = (name) => loadModel(join(root, 'test', 'fixtures', 'models', `${name}.model`));

test('kernel ridge on four points', async () => {
  const model = await stored('kernel-model');
  expect(model.predictOne(1.5)).toBeCloseTo(0.0816438243, 9);
  expectClose(await model.predictVariance([1.5], { of: 'kernel' }), [0.3964244517], 1e-9);
});

test('a learned kernel that tells whether |x| is above 1 in the group "a"', async () => {
  const model = await stored('kernel-model-learned');
  const rows = [
    { x: 1.8, group: 'a' },
    { x: 0, group: 'a' },
    { x: 1.8, group: 'b' },
  ];
  expect(await model.predict(rows)).toEqual(['far', 'near', 'near']);
  expect((await model.predictProbabilities(rows)).data[0]).toBeGreaterThan(0.5);
});

test('a linear model with slope 1.25 through (101.5, 4)', async () => {
  expect((await stored('feature-model')).predictOne(103.5)).toBeCloseTo(6.5, 12);
});

test('Nystrom features on the centers 0 and 1, and Fourier pairs', async () => {
  const [nystrom, fourier] = [await stored('feature-map-nystrom'), await stored('feature-map-fourier')];
  expect(dot(nystrom.transformOne(0.5), nystrom.transformOne(2))).toBeCloseTo(0.4075206364, 9);
  expectClose(fourier.transformOne(0), [Math.SQRT1_2, Math.SQRT1_2, 0, 0], 1e-15);
});
