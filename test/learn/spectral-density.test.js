const { join } = require('node:path');
const { loadModel } = require('orthant');
const { densityCalibration, densityLoss, fitSpectralDensity } = require('orthant/learn');
const { at, columnOf, dot, sum } = require('#lib/core/dense');
const { rowOf } = require('#lib/core/matrix');
const { matrixOf, root, seeded } = require('../support/data');
const { orthantError } = require('../support/errors');
const { expectClose } = require('../support/matrices');

/** z is near 1 + x or near -1 - x, at even odds. */
function forked(rows, seed) {
  const random = seeded(seed);
  const x = new Float64Array(rows).map(() => random.uniform());
  return { x, y: x.map((value) => (random.below(2) ? 1 : -1) * (1 + value) + 0.25 * random.normal()) };
}

const kernel = { type: 'gaussian', bandwidth: 0.3 };
const [small, heldOut] = [forked(80, 1), forked(30, 2)];
const fitSmall = (options, y = small.y) =>
  fitSpectralDensity(small.x, y, {
    kernel,
    components: 4,
    responseComponents: 8,
    bumpThreshold: 0,
    ...options,
  });
const rowSums = (matrix) => matrixOf(matrix.rows, 1, (i) => sum(rowOf(matrix, i))).data;
const integrals = ({ range, densities }) =>
  rowSums(densities).map((total) => (total * (range[1] - range[0])) / densities.columns);

test.each(['cpu', 'reference'])('three rows give the known series on the %s backend', async (backend) => {
  const options = {
    kernel: { ...kernel, bandwidth: 1 },
    range: [0, 1],
    responseBasis: 'cosine',
    components: 2,
    responseComponents: 2,
    backend,
  };
  const model = await fitSpectralDensity([0, 1, 3], [0.2, 0.4, 0.9], options);
  expectClose(model.eigenvalues, [1.6238923727, 0.9952788458], 1e-9);
  expectClose(model.coefficients, [0.9006614298, 0.5047653167, -0.4284467123, 0.9056560132], 1e-9);
  expectClose(await model.density([0.5], [0.3, 1.3], { raw: true }), [1.8356579527, 0], 1e-9);
  expectClose(integrals(await model.densityGrid([0.5], { raw: true })), [1.0674459561], 1e-9);
});

describe.each(['fourier', 'cosine', 'haar', 'indicator'])('the %s basis', (responseBasis) => {
  test('gives true densities, also far from the data, whose quantiles invert their cdf', async () => {
    const [model, rows] = [await fitSmall({ responseBasis, bumpThreshold: 0.05 }), [0.1, 0.8, 1.7, 500]];
    const grid = await model.densityGrid(rows);
    expect(grid.densities.data.every((density) => density >= 0)).toBe(true);
    expectClose(integrals(grid), [1, 1, 1, 1], 1e-12);
    const quantiles = await model.predictQuantiles(rows, [0, 0.3, 0.95, 1]);
    for (const [k, p] of [0, 0.3, 0.95, 1].entries())
      expectClose(await model.cdf(rows, columnOf(quantiles, k)), [p, p, p, p], 1e-12);
    const means = rows.map((_, i) => dot(rowOf(grid.densities, i), grid.z) / sum(rowOf(grid.densities, i)));
    expectClose(await model.predict(rows), means, 1e-12);
    expectClose(
      rows.map((row) => model.predictOne([row])),
      means,
      1e-12,
    );
  });

  test('has the tuning loss that quadrature gives the raw series', async () => {
    const model = await fitSmall({ responseBasis, range: [-3, 3], validation: heldOut });
    const { densities } = await model.densityGrid(heldOut.x, { raw: true });
    const loss =
      (6 * dot(densities.data, densities.data)) / densities.columns -
      2 * sum(await model.density(heldOut.x, heldOut.y, { raw: true }));
    expect(model.tuning[0].losses[3]).toBeCloseTo(loss / 30, 10);
  });
});

test('a longer series keeps the coefficients of a shorter', async () => {
  const [short, long] = [await fitSmall(), await fitSmall({ components: 6, responseComponents: 12 })];
  expectClose(
    matrixOf(4, 8, (j, i) => at(long.coefficients, j, i)),
    short.coefficients,
    1e-10,
  );
});

test('the diffusion series integrates to 1 before repair, and with one component ignores x', async () => {
  expectClose(
    integrals(await (await fitSmall({ normalization: 'diffusion' })).densityGrid([0.2, 3], { raw: true })),
    [1, 1],
    1e-10,
  );
  const { densities } = await (
    await fitSmall({ normalization: 'diffusion', components: 1 })
  ).densityGrid([0.2, 3]);
  expectClose(rowOf(densities, 0), rowOf(densities, 1), 1e-12);
});

test('stretching the response divides the density and the loss', async () => {
  const stretch = (values) => values.map((z) => 4 * z + 7);
  const [plain, stretched] = [await fitSmall(), await fitSmall({}, stretch(small.y))];
  expectClose(
    (await stretched.density(heldOut.x, stretch(heldOut.y))).map((value) => 4 * value),
    await plain.density(heldOut.x, heldOut.y),
    1e-10,
  );
  expect(4 * (await densityLoss(stretched, heldOut.x, stretch(heldOut.y))).loss).toBeCloseTo(
    (await densityLoss(plain, heldOut.x, heldOut.y)).loss,
    10,
  );
});

test('the defaults find both branches of a fork', async () => {
  const [training, test] = [forked(500, 3), forked(300, 4)];
  const model = await fitSpectralDensity(training.x, training.y, { seed: 1 });
  const [modes] = await model.modes([0.5]);
  expectClose(
    modes
      .slice(0, 2)
      .map(({ value }) => value)
      .sort((a, b) => a - b),
    [-1.5, 1.5],
    0.2,
  );
  const [region] = await model.highestDensityRegion([0.5], { level: 0.8 });
  expectClose(region.flat(), [-1.82, -1.18, 1.18, 1.82], 0.2);
  const [a, b, c, d] = await model.cdf([0.5], region.flat());
  expect(b - a + d - c).toBeGreaterThanOrEqual(0.8);
  expect(b - a + d - c).toBeLessThan(0.81);
  expectClose(
    await model.cdf([0.5], (await model.predictInterval([0.5], { level: 0.5 })).data),
    [0.25, 0.75],
    1e-12,
  );
  // The true density's loss is -1 / (4 sqrt(pi) 0.25) = -0.564.
  expect((await densityLoss(model, test.x, test.y)).loss).toBeLessThan(-0.48);
  const draws = await model.sample(test.x, { seed: 2 });
  expect(draws).toEqual(await model.sample(test.x, { seed: 2 }));
  expect((await densityCalibration(model, test.x, draws.data)).pValue).toBeGreaterThan(0.01);
  expect((await densityCalibration(model, test.x, test.y.map(Math.abs))).pValue).toBeLessThan(1e-9);
});

test('any estimator can be scored', async () => {
  const ramp = {
    densityGrid: (rows) => ({
      range: [0, 2],
      densities: matrixOf(rows.length, 2, (_, cell) => [0.25, 0.75][cell]),
    }),
  };
  const z = Array.from({ length: 100 }, (_, i) => (i + 0.5) / 50);
  const { loss, standardError } = await densityLoss(ramp, z, z, { seed: 1 });
  expect(loss).toBeCloseTo(0.625 - 1, 12);
  expect(standardError).toBeCloseTo(0.05, 2);
  const { statistic, pValue } = await densityCalibration(ramp, z.slice(20), z.slice(20));
  // From scipy.stats.kstest.
  expect(statistic).toBeCloseTo(0.13, 12);
  expect(pValue).toBeCloseTo(0.1224, 2);
});

test.each([2, 3])('%d classes get probabilities', async (classes) => {
  const labels = Array.from(small.x, (value) => 'abc'[Math.floor(classes * value)]);
  const model = await fitSpectralDensity(small.x, labels, { seed: 1 });
  expect(await model.predict([0.1, 0.9])).toEqual(['a', 'abc'[classes - 1]]);
  const probabilities = await model.predictProbabilities([0.1, 0.45, 900]);
  expectClose(rowSums(probabilities), [1, 1, 1], 1e-12);
  expect(at(probabilities, 2, 0)).toBeCloseTo(labels.filter((label) => label === 'a').length / 80, 12);
  const first = rowOf(probabilities, 0);
  expect((await densityLoss(model, [0.1], ['a'])).loss).toBeCloseTo(dot(first, first) - 2 * first[0], 12);
  await expect(model.cdf([0.1], 0)).rejects.toThrow(orthantError('ERR_INVALID_ARGUMENT', /numeric target/));
});

test.each([
  [[4, 4, 4], {}, /always 4/],
  [[1, 2, 3], { range: [2, 1] }, /the lower first/],
  [[1, 2, 3], { range: [5, 6] }, /all outside/],
  [[1, 2, 1], { range: [0, 3] }, /holds classes/],
])('y = %j with %j is refused', async (y, options, message) => {
  await expect(fitSpectralDensity([0, 1, 2], y, options)).rejects.toThrow(
    orthantError('ERR_INVALID_ARGUMENT', message),
  );
});

test('a stored model opens', async () => {
  const model = await loadModel(join(root, 'test', 'fixtures', 'models', 'spectral-density.model'));
  expectClose(await model.density([0.5], 0.3, { raw: true }), [1.8356579527], 1e-9);
});
