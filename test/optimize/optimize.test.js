const { Adam, minimizeScalar } = require('orthant/optimize');
const { orthantError } = require('../support/errors');
const { expectClose } = require('../support/matrices');

test.each([
  ['a smooth minimum', (t) => Math.cosh(t - 2), 2, 15],
  ['a kink', (t) => Math.abs(t - 0.7), 0.7, 50],
  ['an end', (t) => t, 0, 50],
  ['a minimum beside infinite values', (t) => (t > 3 ? Infinity : (t - 1) ** 2), 1, 15],
])('minimizeScalar finds %s', (_, objective, expected, mostCalls) => {
  const counted = jest.fn(objective);
  expect(minimizeScalar(counted, { low: 0, high: 5, tolerance: 1e-6 }).x).toBeCloseTo(expected, 5);
  expect(counted.mock.calls.length).toBeLessThanOrEqual(mostCalls);
});

test('Adam corrects its bias, and refuses NaN without moving', () => {
  const [adam, x] = [
    new Adam(1, { learningRate: 0.1, meanDecay: 0.5, squareDecay: 0.5 }),
    Float64Array.of(1),
  ];
  adam.step(x, Float64Array.of(3));
  expectClose(x, [0.9], 1e-8);
  expect(() => adam.step(x, Float64Array.of(NaN))).toThrow(orthantError('ERR_NOT_FINITE', /gradient\[0\]/));
  adam.step(x, Float64Array.of(6));
  // The corrected means are (3 + 2 * 6) / 3 and (9 + 2 * 36) / 3.
  expectClose(x, [0.9 - 0.5 / Math.sqrt(27)], 1e-8);
});
