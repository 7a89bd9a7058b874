// Worked examples, and the identities that tie each filter to a closed form.
const { polynomialFeatures, taylorFeatures } = require('orthant/features');
const filters = require('orthant/filters');
const { kernelMatrix } = require('orthant/kernels');
const { matrixOf, seeded } = require('../support/data');
const { expectClose } = require('../support/matrices');
const { EXAMPLE, feed, gaussian, row, rows, stream } = require('./support');

const {
  ExKrls,
  ExRls,
  FiniteRankExKrls,
  Klms,
  Krls,
  MultikernelLms,
  NtExKrls,
  NtKlms,
  NtKrls,
  Qklms,
  wiener,
} = filters;
const kernel = gaussian(1);
const exact = { kernel, regularization: 0.1, jitter: 0 };
const tracking = { regularization: 0.1, forgetting: 0.95, processNoise: 0.01 };
const quadratic = { type: 'polynomial', degree: 2, scale: 1 };

function taught(filter, data = EXAMPLE) {
  feed(filter, data);
  return filter;
}

/** (K + diag(shift))^-1 y */
async function ridge({ x, y }, shift) {
  const { data } = await kernelMatrix(x, x, { kernel });
  return wiener(
    matrixOf(x.rows, x.rows, (i, j) => data[i * x.rows + j] + (i === j ? shift(i) : 0)),
    y.data,
  );
}

test.each([
  ['Klms', { kernel }, [0.5, -0.6516326649, 0.2185588186], 0.0679398609],
  ['Qklms', { kernel, radius: 0.5 }, [0.7185588186, -0.6516326649], 0.0590621233],
  ['Knlms', { kernel }, [0.4178253938, -0.3317659044], 0.0759472328],
  ['Krls', { ...exact, ald: 0 }, [2.7695314208, -1.8862833329, -0.9069191668], -0.0577282059],
  ['Krls', { ...exact, ald: 0.05 }, [1.9202775628, -1.9763604576], -0.049492981],
  ['SlidingWindowKrls', { kernel, regularization: 0.1, window: 2 }, [-1.8734934555, 1.5905242637], undefined],
  [
    'ExKrls',
    { ...exact, ...tracking, ald: 0, alpha: 0.9, maxVariance: Infinity },
    [1.6492196702, -1.5432961477, -0.1430106424],
    undefined,
  ],
])('%s gives the worked coefficients', (name, options, coefficients, atHalf) => {
  const filter = taught(new filters[name](options));
  expectClose(filter.coefficients, coefficients, 1e-9);
  if (atHalf !== undefined) expect(filter.predictOne(0.5)).toBeCloseTo(atHalf, 9);
});

test('the filters on Taylor features give the worked weights', () => {
  const features = taylorFeatures({ inputs: 1, bandwidth: 1, degree: 2 });
  expectClose(
    taught(new NtKlms({ features, stepSize: 0.5 })).weights,
    [0.3222001214, -0.373491659, -0.2779359833],
    1e-9,
  );
  expectClose(
    taught(new NtKrls({ features, regularization: 0.1 })).weights,
    [0.7225519098, -1.369223237, -0.919912449],
    1e-9,
  );
  const extended = new NtExKrls({ features, ...tracking, transition: 0.9, maxVariance: Infinity });
  expectClose(taught(extended).weights, [0.569221913, -1.0585702628, -0.7457010335], 1e-9);
});

test('KRLS is kernel ridge, weighted by age under forgetting, and a sliding window is ridge on the window', async () => {
  const data = stream(40, 3);
  expectClose(taught(new Krls({ ...exact, ald: 0 }), data).coefficients, await ridge(data, () => 0.1), 1e-9);
  const weighted = new ExKrls({
    ...exact,
    ald: 0,
    form: 'weighted',
    forgetting: 0.95,
    maxVariance: Infinity,
  });
  expectClose(taught(weighted, data).coefficients, await ridge(data, (i) => 0.1 * 0.95 ** (i + 1)), 1e-8);
  const window = taught(new filters.SlidingWindowKrls({ kernel, window: 15 }), data);
  expectClose(
    window.coefficients,
    await ridge({ x: rows(data.x, 25, 40), y: rows(data.y, 25, 40) }, () => 0.01),
    1e-9,
  );
});

test('the errors of KLMS solve (I + step strictLower(K)) e = y, and QKLMS of radius 0 is KLMS', async () => {
  const data = stream(30, 2);
  const { errors } = await new Klms({ kernel }).updateMany(data.x, data.y);
  const gram = await kernelMatrix(data.x, data.x, { kernel });
  expectClose(
    errors.map((e, i) =>
      errors.subarray(0, i).reduce((sum, past, j) => sum + 0.5 * row(gram, i)[j] * past, e),
    ),
    data.y.data,
    1e-12,
  );
  expect(feed(new Qklms({ kernel, radius: 0 }), data)).toEqual(feed(new Klms({ kernel }), data));
});

test('with no bandwidth, a filter ends as if it had had half the median distance of 200 samples', () => {
  const data = stream(220, 2);
  const distances = [];
  for (let i = 0; i < 200; i++) {
    for (let j = 0; j < i; j++)
      distances.push(Math.hypot(...row(data.x, i).map((value, k) => value - row(data.x, j)[k])));
  }
  const sorted = Float64Array.from(distances).sort();
  const filter = taught(new Krls(), data);
  expect(filter.settings.kernel.bandwidth).toBeCloseTo((sorted[9949] + sorted[9950]) / 4, 12);
  expect(filter.coefficients).toEqual(
    taught(new Krls({ kernel: filter.settings.kernel }), data).coefficients,
  );
});

test('KRLS with forgetting recovers from 100,000 equal samples', async () => {
  const [filter, random] = [new Krls({ forgetting: 0.99 }), seeded(1)];
  await filter.updateMany(new Float64Array(100_000), new Float64Array(100_000));
  const x = new Float64Array(2000).map(() => 6 * random.uniform() - 3);
  const { errors } = await filter.updateMany(x, x.map(Math.sin));
  expect(errors.every(Number.isFinite)).toBe(true);
  expect(errors.subarray(-200).reduce((sum, e) => sum + e * e, 0) / 200).toBeLessThan(0.01);
});

test('no variance passes its cap, and the factor stays true through evictions', async () => {
  const [filter, data] = [
    new ExKrls({ kernel, forgetting: 0.9, budget: 20, maxVariance: 5 }),
    stream(600, 2),
  ];
  let largest = 0;
  for (let i = 0; i < 600; i++) {
    feed(filter, data, i, i + 1);
    largest = Math.max(
      largest,
      ...filter.learner.machine.vector('variances').subarray(0, filter.stats().size),
    );
  }
  expect(largest).toBeLessThanOrEqual(5);
  expect(Math.min(filter.stats().capped, filter.stats().evicted)).toBeGreaterThan(100);
  const factor = filter.learner.machine.rows('factor');
  const product = (i, j) =>
    factor.slice(0, Math.min(i, j) + 1).reduce((sum, each) => sum + each[i] * each[j], i === j ? -1e-8 : 0);
  expectClose(
    matrixOf(20, 20, product),
    await kernelMatrix(filter.centers, filter.centers, { kernel }),
    1e-12,
  );
});

test('the predictive variance is the noise near the data, and grows away from them', () => {
  const filter = taught(new Krls({ kernel, forgetting: 0.999 }), stream(3000, 1));
  expect(filter.predictVarianceOne(0) / 0.05 ** 2).toBeCloseTo(1, 0);
  expect(filter.predictVarianceOne(20)).toBeGreaterThan(50 * filter.predictVarianceOne(0));
});

test('an intercept carries the mean of the targets far from the centers, and advance forgets', () => {
  expect(taught(new Qklms({ kernel, intercept: true })).predictOne(50)).toBeCloseTo(0.5 / 3, 12);
  const filter = taught(new ExKrls({ kernel, alpha: 0.5 }));
  const before = filter.predictOne(0);
  filter.advance();
  expect(filter.predictOne(0)).toBeCloseTo(before / 2, 12);
});

test('with a polynomial kernel, extended KRLS is extended RLS on its features', async () => {
  const [data, map] = [stream(30, 1), polynomialFeatures({ inputs: 1, degree: 2 })];
  const explicit = { x: await map.transform(data.x), y: data.y };
  const free = { ...tracking, maxVariance: Infinity };
  const implicit = new ExKrls({ ...free, kernel: quadratic, alpha: 0.9, ald: 1e-9, jitter: 0 });
  expectClose(feed(implicit, data), feed(new ExRls({ ...free, transition: 0.9 }), explicit), 1e-7);

  const [outCenters, inCenters, B] = [
    [-1, 0.5],
    [0.2, 1],
    [
      [0.2, 0.05],
      [-0.1, 0.15],
    ],
  ];
  const make = () => new FiniteRankExKrls({ ...tracking, kernel: quadratic, outCenters, inCenters, B });
  const [C, E] = [outCenters, inCenters].map((centers) => centers.map((center) => map.transformOne(center)));
  const transition = matrixOf(3, 3, (i, j) =>
    B.flat().reduce((sum, b, k) => sum + C[k >> 1][i] * b * E[k & 1][j], 0),
  );
  expectClose(feed(make(), data), feed(new ExRls({ ...free, transition }), explicit), 1e-12);
  expectClose(feed(make(), EXAMPLE), [0, 0.102739726, -0.1711166555], 1e-9);
  expectClose(taught(make()).coefficients, [-0.0316765457, -0.0070762038], 1e-9);
});

test('tuneTracker lets a drifting function drift', async () => {
  const { x } = stream(300, 1);
  const y = x.data.map((value, t) => Math.sin(value + t / 30));
  const { options, error } = await filters.tuneTracker(x, y);
  expect(options.processNoise).toBeGreaterThan(0);
  expect(error).toBeLessThan(0.05);
});

describe('several kernels', () => {
  const kernels = [gaussian(1), gaussian(Math.sqrt(1 / 8))];
  const plain = { centers: [0, 1], regularization: 0.1, intercept: false };

  test('give the worked weights', async () => {
    expectClose(
      (await filters.fitDictionaryRidge(EXAMPLE.x, EXAMPLE.y, { ...plain, kernel })).coefficients,
      [1.5405133751, -1.5428568727],
      1e-9,
    );
    const model = await filters.fitMultikernelRidge(EXAMPLE.x, EXAMPLE.y, { ...plain, kernels });
    expectClose(model.coefficients, [0.2660975209, 0.7342431312, -0.3902510891, -0.7155895708], 1e-9);
    const [first, second] = (await model.predictByKernel([0.5])).data;
    expectClose([model.predictOne(0.5), first + second], [-0.102702878, -0.102702878], 1e-9);
    const filter = new MultikernelLms({ kernels, minDistance: 0.5, presence: false });
    expectClose(feed(filter, EXAMPLE), [0, 0.1554344026, 0.1641031472], 1e-9);
    expectClose(filter.coefficients, [0.1719415042, 0.3124053584, -0.19564685, -0.2401446799], 1e-9);
    expectClose(
      filter.kernelWeights(),
      [Math.hypot(0.1719415042, 0.19564685), Math.hypot(0.3124053584, 0.2401446799)],
      1e-9,
    );
  });

  test('reduce to one', async () => {
    const data = stream(60, 2, 2);
    const rules = { minDistance: 0.5, presence: false };
    expect(feed(new MultikernelLms({ kernels: [kernel], ...rules }), data)).toEqual(
      feed(new filters.Knlms({ kernel, ...rules }), data),
    );
    const centers = await filters.selectDictionary(data.x, { kernel, coherence: 0.7 });
    expect(centers).toEqual(taught(new filters.Knlms({ kernel, coherence: 0.7 }), data).centers);
    const copies = await filters.fitMultikernelRidge(data.x, data.y, {
      kernels: [kernel, kernel, kernel],
      centers,
      regularization: 0.3,
    });
    const single = await filters.fitDictionaryRidge(data.x, data.y, { kernel, centers, lambda: 0.1 / 60 });
    expectClose(await copies.predict(data.x), await single.predict(data.x), 1e-10);
  });

  test('generalized cross-validation finds the noise floor, and scaling tames the cubic basis', async () => {
    const [train, held] = [stream(300, 2), stream(300, 2, 1, 5)];
    const errorOf = async (options) => {
      const model = await filters.fitMultikernelRidge(train.x, train.y, {
        centers: 30,
        seed: 1,
        regularization: 'gcv',
        ...options,
      });
      return filters.predictionGain(held.y, await model.predict(held.x));
    };
    expect(await errorOf({ kernels: await filters.bandwidthLadder(train.x, 3) })).toBeGreaterThan(17);
    expect(await errorOf({ kernels: filters.cubicBasisKernels(), scale: true })).toBeGreaterThan(12);
  });
});

test('timeEmbed and learningCurve', async () => {
  const { x, y } = filters.timeEmbed([1, 2, 3, 4, 5], { lags: 2, horizon: 2 });
  expect([[...x.data], [...y.data]]).toEqual([
    [1, 2, 2, 3],
    [4, 5],
  ]);
  const data = stream(300, 2);
  const { samples, errors } = await filters.learningCurve(new Krls(), data.x, data.y, {
    every: 100,
    test: stream(50, 2, 1, 7),
  });
  expect([...samples]).toEqual([100, 200, 300]);
  expect(errors[2]).toBeLessThan(Math.min(errors[0], 0.02));
});
