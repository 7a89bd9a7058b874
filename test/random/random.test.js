const { incompleteGamma, normalCdf, Random } = require('orthant/random');
const { orthantError } = require('../support/errors');

test('a seed and a stream fix the draws, and a fresh seed is reported', () => {
  const fresh = new Random();
  expect(fresh.normals(5)).toEqual(new Random(fresh.seed).normals(5));
  expect(new Random(1, 0).uniform()).not.toBe(new Random(1, 1).uniform());
});

test.each([
  ['uniform', [], (x) => x],
  ['normal', [], normalCdf],
  ['exponential', [], (x) => -Math.expm1(-x)],
  ['gamma', [0.3], (x) => incompleteGamma(0.3, x)],
  ['gamma', [7], (x) => incompleteGamma(7, x)],
])('%s %j follows its law', (method, args, cdf) => {
  const random = new Random(1);
  const n = 4000;
  const levels = Float64Array.from({ length: n }, () => cdf(random[method](...args))).sort();
  const distance = Math.max(...levels.map((level, i) => Math.abs(level - (i + 0.5) / n)));
  // Kolmogorov's 0.999 quantile.
  expect(distance * Math.sqrt(n)).toBeLessThan(1.95);
});

test('every order of three items is equally likely', () => {
  const random = new Random(1);
  const counts = {};
  for (let i = 0; i < 6000; i++) {
    const order = random.permutation(3).join();
    counts[order] = (counts[order] ?? 0) + 1;
  }
  expect(Object.values(counts).map((count) => Math.abs(count - 1000) < 110)).toEqual(Array(6).fill(true));
});

test('bad arguments are refused', () => {
  expect(() => new Random(-1)).toThrow(orthantError('ERR_INVALID_ARGUMENT', /seed/));
  expect(() => new Random(1).integer(0)).toThrow(orthantError('ERR_INVALID_ARGUMENT', /bound/));
});
