const { gramSpectrum, polynomialFeatures, quadratureFeatures, taylorFeatures } = require('orthant/features');
const { openFeatureMap } = require('#lib/features/kinds');
const { gaussHermite, sparseRule } = require('#lib/features/deterministic/quadrature-rules');
const { orthantError } = require('../support/errors');
const { expectClose } = require('../support/matrices');
const { row, stream } = require('./support');

const [x, y] = [
  [0.5, -0.25],
  [0.1, 0.3],
];
const EXACT = 0.793541056;

test('Taylor features have the worked values, sizes and bound', () => {
  const map = taylorFeatures({ inputs: 2, bandwidth: 1, degree: 2 });
  expectClose(
    map.transformOne(x),
    [0.8553453273, 0.4276726637, -0.2138363318, 0.1512051203, -0.1069181659, 0.0378012801],
    1e-9,
  );
  expect(map.kernel(x, y)).toBeCloseTo(0.7935431616, 9);
  expect(map.errorBound(2)).toBeCloseTo(4 ** 3 / 6, 12);
  expect(
    [1, 2, 3, 4, 5].map((degree) => taylorFeatures({ inputs: 7, bandwidth: 1, degree }).features),
  ).toEqual([8, 36, 120, 330, 792]);
  expect(() => taylorFeatures({ inputs: 20, bandwidth: 1 })).toThrow(orthantError('ERR_LIMIT', /10,626/));
});

test('with a sample, Taylor features keep those that it uses', () => {
  const map = taylorFeatures({
    inputs: 2,
    bandwidth: 1,
    degree: 3,
    maxFeatures: 4,
    sample: [
      [0, 1],
      [0, -1],
    ],
  });
  expectClose(
    map.transformOne([0, 1]),
    [1, 1, Math.sqrt(1 / 2), Math.sqrt(1 / 6)].map((value) => value * Math.exp(-0.5)),
    1e-15,
  );
});

test('the rules have the known nodes and weights', () => {
  const half = gaussHermite(5).slice(2);
  expectClose(
    half.flatMap(({ point, weight }) => [...point, weight]),
    [0, 0.5333333333, 1.35562618, 0.222075922, 2.8569700139, 0.0112574113],
    1e-9,
  );
  expect([sparseRule(3, 2).length, sparseRule(7, 2).length]).toEqual([25, 113]);
  expect(sparseRule(3, 4).filter(({ weight }) => weight < 0)).toHaveLength(50);
  expect(quadratureFeatures({ inputs: 2, bandwidth: 1, degree: 4 }).kernel(x, y)).toBeCloseTo(
    0.7937678625,
    9,
  );
});

test.each([
  ['dense', 1e-6],
  ['sparse', 1e-5],
  ['nnls', 1e-4],
  ['subsampled', 0.1],
])('the %s rule sums to 1 and is near the kernel', (rule, tolerance) => {
  const map = quadratureFeatures({ inputs: 2, bandwidth: 1, rule, seed: 1 });
  expect(map.kernel(x, x)).toBeCloseTo(1, 9);
  expect(Math.abs(map.kernel(x, y) - EXACT)).toBeLessThan(
    ['dense', 'nnls'].includes(rule) ? Math.min(tolerance, map.errorBound(0.7)) : tolerance,
  );
});

test('polynomial features are exact', () => {
  for (const offset of [0, 2]) {
    expect(polynomialFeatures({ inputs: 2, degree: 3, offset, scale: 0.5 }).kernel(x, y)).toBeCloseTo(
      (offset - 0.0125) ** 3,
      12,
    );
  }
});

test.each([
  taylorFeatures({ inputs: 3, bandwidth: [1, 2, 3], center: 0.5, degree: 3 }),
  quadratureFeatures({ inputs: 3, bandwidth: 2, rule: 'sparse', degree: 4 }),
  polynomialFeatures({ inputs: 3, degree: 2 }),
])('map %# is the same in bulk, reopened and on the reference', async (map) => {
  const points = stream(5, 3).x;
  const features = await map.transform(points);
  expect(row(features, 4)).toEqual(map.transformOne(row(points, 4)));
  expectClose(await openFeatureMap(map.state(), { backend: 'reference' }).transform(points), features, 1e-13);
  const spectrum = await gramSpectrum(map, points);
  expect(spectrum.reduce((a, b) => a + b)).toBeCloseTo(Math.hypot(...features.data) ** 2, 9);
  expect(spectrum[5]).toBeLessThan(1e-10);
});
