const { fitProjection, OnlineProjection } = require('orthant/filters');
const { matrixOf, seeded } = require('../support/data');
const { orthantError } = require('../support/errors');
const { expectClose } = require('../support/matrices');
const { feed, row, rows } = require('./support');

function uniformData(count, inputs, curve) {
  const random = seeded(3);
  const x = matrixOf(count, inputs, () => random.uniform());
  return { x, y: matrixOf(count, 1, (i) => curve(row(x, i), random)) };
}

test('the worked example', async () => {
  const filter = new OnlineProjection({ basis: 'sobolev', regularization: 0 });
  await filter.updateMany([0.1, 0.9, 0.5, 0.3, 0.7, 0.2, 0.8], [0.2, 1, 0.9, 0.5, 1.1, 0.3, 0.9]);
  expectClose([...filter.coefficients, filter.predictOne(0.4)], [0.7699644781, 0.6400359565], 1e-9);
  filter.update(0.6, 1);
  expectClose(
    [...filter.coefficients, filter.predictOne(0.4)],
    [0.7870477227, 0.0484500326, 0.7194016193],
    1e-9,
  );
});

test('functions enter at the cubes, and at each the fit is batch least squares', async () => {
  const [filter, data] = [
    new OnlineProjection({ domain: [0, 1] }),
    uniformData(1000, 1, ([x], random) => x ** 2 + random.normal()),
  ];
  const entries = [];
  for (let n = 1; n <= 1000; n++) {
    const before = filter.basisSize;
    feed(filter, data, n - 1, n);
    if (filter.basisSize === before) continue;
    entries.push(n);
    const batch = await fitProjection(rows(data.x, 0, n), rows(data.y, 0, n), {
      domain: [0, 1],
      size: filter.basisSize,
    });
    expectClose(filter.coefficients, batch.coefficients, 1e-9);
  }
  expect(entries).toEqual([1, 8, 27, 64, 125, 216, 343, 512, 729, 1000]);
});

test('it holds when the data cover only half the domain', async () => {
  const data = uniformData(3000, 1, ([x], random) => Math.sin(12 * x) + random.normal());
  data.x.data = data.x.data.map((x) => 0.5 + x / 2);
  const options = { basis: 'sobolev', domain: [0, 1] };
  const filter = new OnlineProjection({ ...options, growth: 0.5 });
  await filter.updateMany(data.x, data.y);
  expectClose(
    await filter.predict(data.x),
    await (await fitProjection(data.x, data.y, { ...options, size: 18 })).predict(data.x),
    1e-8,
  );
});

test.each([
  ['cosine', (x) => 2 + Math.SQRT2 * Math.cos(2 * Math.PI * x), [2, 0, 1]],
  ['sobolev', (x) => Math.SQRT2 * Math.sin(1.5 * Math.PI * x), [0, 1, 0]],
  ['periodic', (x) => Math.SQRT2 * (Math.sin(2 * Math.PI * x) - Math.cos(4 * Math.PI * x)), [0, 1, -1]],
])('the %s basis recovers a curve in its span', async (basis, curve, coefficients) => {
  const { x, y } = uniformData(20, 1, ([value]) => curve(value));
  expectClose(
    (await fitProjection(x, y, { basis, size: 3, regularization: 0 })).coefficients,
    coefficients,
    1e-12,
  );
});

test('the Gaussian basis holds the eigenfunctions of its kernel', async () => {
  // k(x, 0) is the sum of eigenvalue_j psi_j(0) psi_j(x), and the eigenvalues are sqrt(1 / T) / T^j.
  const x = Array.from({ length: 400 }, (_, i) => (i - 199.5) / 40);
  const model = await fitProjection(
    x,
    x.map((value) => Math.exp(-(value ** 2))),
    { basis: 'gaussian', domain: [-3, 3], size: 30, regularization: 1e-10 },
  );
  const [T, first] = [(3 + Math.sqrt(5)) / 2, 5 ** 0.125];
  expectClose(
    model.coefficients.subarray(0, 3),
    [first * T ** -0.5, 0, (-first / Math.SQRT2) * T ** -2.5],
    1e-5,
  );
});

test('an additive model gives each input its curve, and leaves out a constant one', async () => {
  const data = uniformData(3000, 3, ([a, b]) => 5 + Math.cos(Math.PI * a) + 2 * Math.cos(2 * Math.PI * b));
  data.x.data = data.x.data.map((value, k) => (k % 3 === 2 ? 7 : value));
  const filter = new OnlineProjection();
  await filter.updateMany(data.x, data.y);
  expectClose(filter.components([0, 0.5, 7]), [1, -2, 0], 1e-6);
  expect(filter.warnings).toEqual([expect.stringMatching(/constant input 2/)]);
});

test('a tensor model learns a product, and growth "auto" picks few functions for noise', async () => {
  const product = uniformData(500, 2, ([a, b]) => Math.cos(Math.PI * a) * Math.cos(Math.PI * b));
  const tensor = new OnlineProjection({ structure: 'tensor' });
  await tensor.updateMany(product.x, product.y);
  expect(tensor.predictOne([0, 1])).toBeCloseTo(-1, 6);
  const sizes = [];
  for (const curve of [(_, random) => random.normal(), ([x]) => Math.sin(60 * x)]) {
    const [filter, { x, y }] = [new OnlineProjection({ growth: 'auto' }), uniformData(4096, 1, curve)];
    await filter.updateMany(x, y);
    sizes.push(filter.basisSize);
  }
  expect(sizes).toEqual([8, 32]);
});

test('it refuses a point outside its domain, and lets go of the history at maxBasis', async () => {
  const [filter, { x, y }] = [
    new OnlineProjection({ domain: [0, 1], maxBasis: 4 }),
    uniformData(100, 1, ([value]) => value),
  ];
  await filter.updateMany(x, y);
  expect(() => filter.update(1.5, 0)).toThrow(orthantError('ERR_INVALID_ARGUMENT', /outside the domain/));
  expect([filter.basisSize, filter.state().learner.capacity]).toEqual([4, 0]);
});
