const measures = require('orthant/compare');
const { cases } = require('../fixtures/ddks-cases.json');
const peers = require('../fixtures/two-sample-peers.json');
const { orthantError } = require('../support/errors');
const { expectClose } = require('../support/matrices');
const { inNewProcess } = require('../support/process');
const { A, B, normalRows, range, X, Y } = require('./samples');

const { bindMeasure, compare, ddks, energy, entropicTransport, hotellingT2, kernelEntropy, ksTest, mmd } =
  measures;
const { rdks, rjsd, rjsdGradient, sinkhorn, sliced, slicedWasserstein, vdks, wasserstein } = measures;
const valueOf = async (name, ...args) => (await measures[name](...args)).statistic;

const AXES = [
  [1, 0],
  [0, 1],
];
const WAVES = [
  [1, -0.5],
  [0.5, 1],
];
const DISTANCES = ['mmd', 'energy', 'wasserstein', 'slicedWasserstein', 'sinkhorn'];
const ALL = [...DISTANCES, 'vdks', 'rdks', 'maxMarginalKs', 'hotellingT2', 'histogramKl', 'rjsd'];
const FIXED = {
  mmd: { bandwidth: 1 },
  slicedWasserstein: { seed: 1, p: 2 },
  sinkhorn: { epsilon: 0.7 },
  wasserstein: { p: 2 },
};

describe.each(['cpu', 'reference'])('%s', (backend) => {
  test.each(cases)('the approximations to ddKS, on $name', async ({ x, y, expected }) => {
    const found = [
      await valueOf('rdks', x, y, { backend }),
      await valueOf('vdks', x, y, { backend }),
      await valueOf('vdks', x, y, { backend, boundary: 'open' }),
      await valueOf('maxMarginalKs', x, y, { backend }),
    ];
    expectClose(found, [expected.radial, expected.voxel, expected.voxelOpen, expected.maxMarginalKs], 1e-12);
  });

  test.each([
    ['mmd', { kernel: { type: 'gaussian', bandwidth: 1 } }, 0.5607302882],
    ['mmd', { bandwidth: 1, estimator: 'u' }, -0.1400104412],
    ['energy', {}, 1.8630548163],
    ['wasserstein', {}, 1.8737734479],
    ['wasserstein', { p: 2 }, 1.9578900207],
    ['slicedWasserstein', { directions: AXES }, 1.0833333333],
    ['slicedWasserstein', { directions: AXES, p: 2 }, 1.3844373105],
    ['entropicTransport', { epsilon: 1 }, 4.2833315018],
    ['sinkhorn', { epsilon: 1 }, 3.5023082266],
    ['sinkhorn', { epsilon: 0.01 }, 3.8289955172],
    ['sinkhorn', { epsilon: 1e5 }, 2.80556723],
    ['rjsd', { bandwidth: 1 }, 0.554136048],
    ['rjsd', { bandwidth: 1, base: 2 }, 0.554136048 / Math.LN2],
    ['rjsd', { bandwidth: 0.001 }, 0.673011667],
    ['rjsd', { frequencies: WAVES }, 0.2971193957],
  ])('%s with %j', async (name, options, expected) => {
    expect(await valueOf(name, A, B, { ...options, backend })).toBeCloseTo(expected, 9);
  });

  test("Hotelling's T2 and its F test", async () => {
    const { statistic, pValue } = await hotellingT2(X, Y, { backend });
    expectClose([statistic, pValue], [3.4258188825, 0.3026659684], 1e-10);
  });
});

test.each(peers.transport)('transport agrees with POT, for $metric to the power $p', async (expected) => {
  const { x, y, p, metric, weights } = expected;
  expect(await valueOf('wasserstein', x, y, { p, metric, weights })).toBeCloseTo(expected.wasserstein, 11);
  expect(await valueOf('entropicTransport', x, y, { p, metric, weights, epsilon: 1 })).toBeCloseTo(
    expected.entropic,
    8,
  );
  expect(await valueOf('sinkhorn', x, y, { p, metric, weights, epsilon: 1 })).toBeCloseTo(
    expected.sinkhorn,
    8,
  );
});

test.each(peers.ks)(
  'the KS test agrees with SciPy at $n + $m rows',
  async ({ n, m, shift, statistic, pValue }) => {
    const found = await ksTest(
      range(0.5, n).map((i) => i / n),
      range(0.37, m).map((i) => i / m + shift),
    );
    expect(found.statistic).toBeCloseTo(statistic, 14);
    expect(found.pValue / pValue).toBeCloseTo(1, 8);
  },
);

test('with ties, the exact KS p-value is that of trying every split', async () => {
  const [a, b] = [
    [1, 1, 2, 2, 3],
    [2, 3, 3, 4, 4, 4],
  ];
  expect((await ksTest(a, b)).pValue).toBeCloseTo((await compare(a, b, { method: 'ks' })).pValue, 14);
});

const [x, y] = [normalRows(14, 2, 1), normalRows(9, 2, 2, (row) => row.map((value) => 2 * value + 1))];

describe.each(ALL)('%s', (name) => {
  test('is zero for equal samples and for constant ones', async () => {
    expect(await valueOf(name, x, x.toReversed(), FIXED[name])).toBeCloseTo(0, 12);
    expect(
      await valueOf(
        name,
        [
          [4, 1],
          [4, 1],
        ],
        [
          [4, 1],
          [4, 1],
          [4, 1],
        ],
      ),
    ).toBeCloseTo(0, 12);
  });

  test('keeps its digits far from the origin', async () => {
    const onGrid = (rows, shift) =>
      rows.map((row) => row.map((value) => Math.round(1024 * value) / 1024 + shift));
    const [near, far] = [0, 2 ** 26].map((shift) =>
      valueOf(name, onGrid(x, shift), onGrid(y, shift), FIXED[name]),
    );
    expect(await far).toBeCloseTo(await near, 9);
  });

  test('as a test, ranks each split as the measure itself does', async () => {
    const [a, b] = [x.slice(0, 3), y.slice(0, 4)];
    const options = { seed: 1, ...FIXED[name] };
    const fast = await compare(a, b, { ...options, method: name, returnPermutations: true });
    const plain = await compare(a, b, {
      method: (u, v) => measures[name](u, v, options),
      returnPermutations: true,
    });
    expect(fast).toMatchObject({
      method: name,
      pValue: plain.pValue,
      permutations: 34,
      statistic: plain.statistic,
    });
    expectClose(fast.nullDistribution.values, plain.nullDistribution.values, 1e-9);
  });
});

describe.each(DISTANCES)('%s', (name) => {
  const options = FIXED[name];

  test('is symmetric', async () => {
    expect(await valueOf(name, y, x, options)).toBeCloseTo(await valueOf(name, x, y, options), 9);
  });

  test('takes a doubled row as a doubled weight, and ignores a weight of zero', async () => {
    const weights = [[0, 0.2, ...x.slice(1).map(() => 0.1)], null];
    const weighted = await valueOf(name, [[1e9, 1e9], ...x], y, { ...options, weights });
    expect(weighted).toBeCloseTo(await valueOf(name, [x[0], ...x], y, options), 9);
    expect(await valueOf(name, [[1e9, 1e9], ...x], [x[0], ...x], { ...options, weights })).toBeCloseTo(0, 11);
  });

  test('gives the same when bound to its second sample', async () => {
    const bound = await bindMeasure(y, { method: name, ...options });
    for (const sample of [x, A])
      expect((await bound(sample)).statistic).toBe(await valueOf(name, sample, y, options));
  });
});

test('a shift by t gives a Wasserstein distance of |t| and a Sinkhorn divergence of its square', async () => {
  const shifted = x.map(([u, v]) => [u + 3, v - 4]);
  for (const p of [1, 2, 3]) expect(await valueOf('wasserstein', x, shifted, { p })).toBeCloseTo(5, 11);
  for (const epsilon of [0.5, 50])
    expect(await valueOf('sinkhorn', x, shifted, { epsilon })).toBeCloseTo(25, 8);
});

test('Sinkhorn survives costs far above epsilon, and owns up to an early stop', async () => {
  expect(
    await valueOf(
      'sinkhorn',
      A,
      A.map(([u, v]) => [u + 1000, v]),
      { epsilon: 0.01 },
    ),
  ).toBeCloseTo(1e6, 4);
  const stopped = await sinkhorn(x, y, { epsilon: 0.1, maxIterations: 1 });
  expect(stopped).toMatchObject({
    converged: false,
    iterations: 1,
    warnings: [expect.stringMatching(/Raise epsilon/)],
  });
});

test("plans number the rows as the caller's data do", async () => {
  const [a, b, weights] = [
    [
      [9, 9],
      [0, 0],
      [5, 5],
    ],
    [
      [5, 6],
      [0, 1],
      [0, -1],
      [5, 4],
    ],
    [[0, 1, 1], null],
  ];
  const { plan, statistic } = await wasserstein(a, b, { weights, returnPlan: true });
  expect(Array.from(plan.from, (from, k) => `${from}>${plan.to[k]}:${plan.mass[k]}`).sort()).toEqual([
    '1>1:0.25',
    '1>2:0.25',
    '2>0:0.25',
    '2>3:0.25',
  ]);
  const distances = a.map((u) => b.map((v) => Math.hypot(u[0] - v[0], u[1] - v[1])));
  expect(await valueOf('wasserstein', a, b, { weights, distances })).toBe(statistic);
  const blurred = await entropicTransport(a, b, { weights, epsilon: 1, returnPlan: true });
  expectClose(blurred.plan.data, [0, 0, 0, 0, 0, 0.25, 0.25, 0, 0.25, 0, 0, 0.25], 1e-8);
});

test('slicing never exceeds the exact distance, equals it in one column, and takes any measure', async () => {
  const found = await slicedWasserstein(x, y, { seed: 1 });
  expect(found.statistic).toBeLessThan(await valueOf('wasserstein', x, y));
  expect(await sliced(wasserstein, x, y, { seed: 1 })).toMatchObject({
    statistic: expect.closeTo(found.statistic, 12),
    standardError: expect.closeTo(found.standardError, 12),
  });
  const [u, v] = [x, y].map((rows) => rows.map(([first]) => first));
  expect(await valueOf('slicedWasserstein', u, v, { p: 2 })).toBeCloseTo(
    await valueOf('wasserstein', u, v, { p: 2 }),
    12,
  );
});

async function centralDifferences(rows, value) {
  const slopes = [];
  for (const [i, row] of rows.entries()) {
    for (const k of row.keys()) {
      const [up, down] = [1e-5, -1e-5].map((step) => value(rows.with(i, row.with(k, row[k] + step))));
      slopes.push(((await up) - (await down)) / 2e-5);
    }
  }
  return slopes;
}

test.each([
  ['mmd', { bandwidth: 1.3, weights: [[1, 2, 0, 1], null] }],
  ['mmd', { estimator: 'u', kernel: { type: 'matern', nu: 2.5, bandwidth: [1, 2] } }],
  ['mmd', { kernel: { type: 'matern', bandwidth: 2 } }],
  ['slicedWasserstein', { p: 2, seed: 1 }],
  ['sinkhorn', { epsilon: 0.8 }],
  ['sinkhorn', { epsilon: 0.8, p: 1.5, metric: 'manhattan' }],
  ['rjsd', { bandwidth: 1.3 }],
  ['rjsd', { bandwidth: 1.3, frequencies: 3, seed: 1, base: 2 }],
])('the gradient of %s with %j matches central differences', async (name, options) => {
  const rows = x.slice(0, 4);
  const { gradient } = await measures[name](rows, y, { ...options, returnGradient: true });
  expectClose(
    gradient.data,
    await centralDifferences(rows, (moved) => valueOf(name, moved, y, options)),
    1e-7,
  );
});

test('the RJSD has gradients in its frequencies, its bandwidth and its second sample', async () => {
  const { gradients } = await rjsdGradient(A, B, { frequencies: WAVES });
  expectClose(gradients.frequencies.data, [-0.2078275, -0.0432011, 0.2626033, 0.3408275], 1e-7);
  expectClose(
    gradients.rows[1].data,
    await centralDifferences(B, (b) => valueOf('rjsd', A, b, { frequencies: WAVES })),
    1e-7,
  );
  for (const estimator of ['kernel', 'fourier']) {
    const at = ([[log]]) => ({ estimator, seed: 1, bandwidth: Math.exp(log) });
    const slopes = await centralDifferences([[0.2]], (log) => valueOf('rjsd', x, y, at(log)));
    expectClose([(await rjsdGradient(x, y, at([[0.2]]))).gradients.logBandwidth], slopes, 1e-7);
  }
});

test('kernel entropies, and the bounds of the RJSD', async () => {
  const { entropies } = await rjsd(A, B, { bandwidth: 1 });
  expectClose([entropies.first, entropies.second], [0.9601704043, 0.6897744135], 1e-10);
  const squares = 3 + 2 * (Math.exp(-1) + Math.exp(-4) + Math.exp(-5));
  expect((await kernelEntropy(A, { bandwidth: 1, order: 2 })).entropy).toBeCloseTo(
    -Math.log(squares / 9),
    12,
  );
  expect(await valueOf('rjsd', x, y, { bandwidth: 1e7 })).toBeCloseTo(0, 9);
  const squaredMmd = (await mmd(x.slice(0, 9), y, { bandwidth: Math.SQRT1_2 })).statistic;
  expect(await valueOf('rjsd', x.slice(0, 9), y, { bandwidth: 1 })).toBeGreaterThanOrEqual(squaredMmd / 8);
  // Repeating the rows changes no covariance, but takes the sums through the features' own scatter.
  const repeated = (rows) =>
    valueOf('rjsd', ...rows.map((own) => [...own, ...own, ...own]), { frequencies: WAVES });
  expect(await repeated([A, B])).toBeCloseTo(0.2971193957, 9);
});

test('voxels give the exact distance when each value has its own, and a lower bound when refined', async () => {
  const [a, b] = [1, 2].map((seed) =>
    normalRows(200, 3, seed, (row, random) => row.map(() => random.below(10))),
  );
  expect((await vdks(a, b)).numerator).toBe((await ddks(a, b)).numerator);
  for (const options of [
    {},
    { boundary: 'open' },
    {
      refine: true,
      voxelsPerDim: [3, 4],
      bounds: [
        [-2, 2],
        [-3, 3],
      ],
    },
  ]) {
    const { witness, statistic } = await vdks(x, y, options);
    const isInside = (row) =>
      witness.region.every(({ side, value }, k) => row[k] >= value === (side === 'upper'));
    expect([x, y].map((rows) => rows.filter(isInside).length)).toEqual(witness.counts);
    expect(Math.abs(witness.shares[0] - witness.shares[1])).toBeCloseTo(statistic, 14);
    if (options.refine) expect(statistic).toBeLessThanOrEqual((await ddks(x, y)).statistic);
  }
});

test('the radial witness is a ball around a corner', async () => {
  const { witness, statistic } = await rdks(x, y, { corners: 'all', normalize: false });
  const isInside = (row) =>
    Math.hypot(...row.map((value, k) => value - witness.corner[k].value)) <= witness.radius + 1e-9;
  expect([x, y].map((rows) => rows.filter(isInside).length)).toEqual(witness.counts);
  expect(Math.abs(witness.shares[0] - witness.shares[1])).toBeCloseTo(statistic, 14);
  expect((await rdks(range(0, 10), range(20, 10))).statistic).toBe(1);
});

test('the divergence of histograms, by hand', async () => {
  const found = await measures.histogramKl([0, 0, 0, 1], [0, 1], { bins: 2 });
  expect(found.statistic).toBeCloseTo(0.5 * Math.log(0.5 / 0.75) + 0.5 * Math.log(0.5 / 0.25), 8);
});

test('T2 sees past a repeated column, and has no F test with too few rows', async () => {
  const doubled = await hotellingT2(...[X, Y].map((rows) => rows.map(([u, v]) => [u, v, 1e9 * u])));
  expect(doubled).toMatchObject({
    rank: 2,
    statistic: expect.closeTo(3.4258188825, 9),
    pValue: expect.closeTo(0.3026659684, 9),
  });
  expect((await hotellingT2(normalRows(3, 8, 1), normalRows(3, 8, 2))).pValue).toBeNull();
});

test.each([
  [() => wasserstein(A, B, { weights: [[1, 1], null] }), 'ERR_SHAPE', /2 values, but its sample has 3 rows/],
  [() => wasserstein(A, B, { weights: [[1, -1, 1], null] }), 'ERR_INVALID_ARGUMENT', /weights\[0\]\[1\]/],
  [() => energy(A, B, { weights: [null, [0, 0]] }), 'ERR_EMPTY', /all zeros/],
  [() => wasserstein(A, B, { p: 0.5 }), 'ERR_INVALID_ARGUMENT', /p must be/],
  [() => wasserstein([[1e200, 0]], B, { p: 2 }), 'ERR_NUMERICAL', /overflow/],
  [() => mmd([1], [2, 3], { estimator: 'u' }), 'ERR_INVALID_ARGUMENT', /two rows/],
  [() => mmd(A, B, { bandwith: 1 }), 'ERR_UNKNOWN_OPTION', /Did you mean "bandwidth"/],
  [
    () => rdks(normalRows(2, 21, 1), normalRows(2, 21, 2), { corners: 'all' }),
    'ERR_LIMIT',
    /too many corners/,
  ],
  [
    () => rjsd(range(0, 70_000), range(0, 70_000), { estimator: 'kernel', maxMemory: 1e9 }),
    'ERR_MEMORY',
    /"fourier"/,
  ],
])('refuses bad input %#', async (call, code, message) => {
  await expect(call()).rejects.toThrow(orthantError(code, message));
});

test('MMD never holds its kernel matrix, which here would take 2 GB', () => {
  const { value } = inNewProcess(async () => {
    const rows = () => Array.from({ length: 8000 }, (_, i) => [i % 7, i % 11, i % 13, Math.random()]);
    // A new process starts with its parent's peak, so only the rise counts.
    const before = process.resourceUsage().maxRSS;
    await require('orthant/compare').mmd(rows(), rows());
    return (process.resourceUsage().maxRSS - before) / 1000;
  });
  expect(value).toBeLessThan(200);
});
