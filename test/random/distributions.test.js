const random = require('orthant/random');
// SciPy's values at four quantiles of each law.
const { chances, laws } = require('../fixtures/distributions.json');
const { orthantError } = require('../support/errors');
const { expectClose } = require('../support/matrices');

const DISCRETE = ['poisson', 'binomial', 'negativeBinomial', 'categorical'];

describe.each(laws)('$name $parameters', ({ name, parameters, quantiles, cdf, logPdf }) => {
  const law = random[name](parameters);
  const relative = (found, expected) =>
    found.map((value, i) => (value - expected[i]) / (Math.abs(expected[i]) || 1));

  test('agrees with SciPy', () => {
    expectClose(relative(law.quantile(chances), quantiles), [0, 0, 0, 0], 1e-8);
    expectClose(relative(law.cdf(quantiles), cdf), [0, 0, 0, 0], 1e-7);
    expectClose(law.logPdf(quantiles), logPdf, 1e-10);
    expect([
      law.cdf(-Infinity),
      law.cdf(Infinity),
      law.logPdf(Infinity),
      law.quantile(2),
      law.cdf(NaN),
    ]).toEqual([0, 1, -Infinity, NaN, NaN]);
  });

  test('its quantile inverts its cdf, and its density has the mass between two of them', () => {
    const [low, high] = quantiles.slice(1, 3);
    expectClose(law.quantile(law.cdf([low, high])), [low, high], 1e-10);
    const step = DISCRETE.includes(name) ? 1 : (high - low) / 2000;
    const points = Array.from(
      { length: Math.round((high - low) / step) },
      (_, k) => low + step * (k + (step === 1 ? 1 : 0.5)),
    );
    expect(law.logPdf(points).reduce((sum, log) => sum + step * Math.exp(log), 0)).toBeCloseTo(
      cdf[2] - cdf[1],
      4,
    );
  });

  test('its draws follow it', () => {
    const draws = law.sample(1500, { seed: 1 });
    expectClose(
      quantiles.map((x) => draws.filter((draw) => draw <= x).length / 1500),
      cdf,
      0.04,
    );
  });
});

test('the multivariate normal', () => {
  const law = random.multivariateNormal({
    mean: [1, 2],
    covariance: [
      [4, 2],
      [2, 2],
    ],
  });
  expectClose(law.logPdf([[3, 2]]), [-Math.log(4 * Math.PI) - 1], 1e-14);
  expectClose(law.quantile(law.cdf([3, 2, -1, 0])), [3, 2, -1, 0], 1e-12);
  const flat = random.multivariateNormal({
    covariance: [
      [1, 1],
      [1, 1],
    ],
  });
  const [x, y] = flat.sample(1, { seed: 1 }).data;
  expect(x).toBe(y);
  expect(() => flat.logPdf([0, 0])).toThrow(orthantError('ERR_NUMERICAL', /singular/));
});

test('a named prior', () => {
  const prior = random.namedPrior({
    phi: random.uniform({ low: -1 }),
    rate: random.gamma({ shape: 1, rate: 2 }),
  });
  expect(prior.logPdf({ phi: 0, rate: 1 })).toBeCloseTo(-2, 12);
  expect(prior.logPdf({ phi: 2, rate: 1 })).toBe(-Infinity);
  expect(prior.quantile([0.75, 0])).toEqual({ phi: 0.5, rate: 0 });
  expect(prior.sample({ seed: 1 })).toEqual(prior.sample(new random.Random(1)));
});

test('laws with no spread, and bad parameters', () => {
  for (const [law, only] of [
    [random.poisson({ rate: 0 }), 0],
    [random.binomial({ trials: 4, probability: 1 }), 4],
  ]) {
    expect([law.sample(), Math.exp(law.logPdf(only)), law.logPdf(1)]).toEqual([only, 1, -Infinity]);
  }
  expect(() => random.normal(0, 1)).toThrow(orthantError('ERR_INVALID_ARGUMENT', /object/));
  expect(() => random.normal({ variance: 1 })).toThrow(orthantError('ERR_UNKNOWN_OPTION', /"sd"/));
  expect(() => random.gamma({ shape: 1, rate: 1, scale: 1 })).toThrow(
    orthantError('ERR_INVALID_ARGUMENT', /not both/),
  );
});
