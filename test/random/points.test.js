const { createHash } = require('node:crypto');
const random = require('orthant/random');
const { orthantError } = require('../support/errors');
const { expectClose } = require('../support/matrices');

const { discrepancy, halton, integrate, latinHypercube, lattice, sobol } = random;
const digest = (...parts) =>
  parts.reduce((hash, { data }) => hash.update(data), createHash('sha256')).digest('hex');
const mean = (values) => values.reduce((a, b) => a + b) / values.length;

/** How many boxes hold a point, when each coordinate is cut in so many parts. */
function boxesMet({ data, rows, columns }, parts) {
  return new Set(
    Array.from({ length: rows }, (_, i) =>
      parts.map((count, j) => Math.floor(count * data[i * columns + j])).join(),
    ),
  ).size;
}

test("unscrambled Sobol' points are SciPy's", async () => {
  const plain = (dim) => sobol(dim, { scramble: 'none' });
  const first = plain(3).next(8);
  expect(first.data.map((u) => 8 * u).join('')).toBe('000444622266335771517153');
  expect(await discrepancy(first)).toBeCloseTo(0.104827733, 9);
  expect(digest(plain(40).next(4096))).toBe(
    'dc1f525527335d6242cc85901d053cdb76c254e82c0563f9d451513aa21e2e73',
  );
  const wide = plain(21_201);
  expect(digest(wide.next(16))).toBe('35a41600b96aafb2ca9ce1bb6f1d4eabe57d96f43b23480208088e10b733b172');
  // Point 2^k - 1 is direction number k, so these cover the whole table.
  const directions = Array.from({ length: 24 }, (_, k) =>
    wide
      .reset()
      .skip(2 ** (k + 1) - 1)
      .next(1),
  );
  expect(digest(...directions)).toBe('88897d7ed11f7e349fd919075f33e31af606796d368dea7a5976d86a9905f166');
});

test.each(['owen', 'matousek', 'digitalShift'])('the %s scramble keeps the net', (scramble) => {
  const points = sobol(5, { scramble, seed: 1 }).next(256);
  for (let k = 0; k <= 8; k++) expect(boxesMet(points, [2 ** k, 2 ** (8 - k)])).toBe(256);
  expect(boxesMet(points, [1, 1, 1, 1, 256])).toBe(256);
  expect(points.data.every((u) => u > 0 && u < 1)).toBe(true);
});

test('the nested scramble has the variance s / (12 N^3)', () => {
  const errors = Array.from({ length: 1500 }, (_, seed) => 3 * mean(sobol(3, { seed }).next(64).data) - 1.5);
  expectClose([mean(errors.map((error) => error ** 2)) * 4 * 64 ** 3], [1], 0.12);
});

test.each([
  ['owen', (seed) => sobol(3, { seed })],
  ['matousek', (seed) => sobol(3, { scramble: 'matousek', seed })],
  ['shift', (seed) => sobol(3, { scramble: 'shift', seed })],
  ['halton', (seed) => halton(3, { seed })],
  ['lattice', (seed) => lattice(3, { seed })],
])('%s points are uniform, even, and the same however they are read', async (_, make) => {
  const [whole, cut] = [make(1).next(1000), make(1)];
  expect([...cut.next(100).data, ...cut.fill(new Float64Array(2700))]).toEqual([...whole.data]);
  expect(cut.reset().skip(999).next(1).data).toEqual(whole.data.slice(-3));
  // A third of what random points have.
  expect(await discrepancy(whole)).toBeLessThan(Math.sqrt((2 ** -3 - 3 ** -3) / 1000) / 3);
  const firsts = Array.from({ length: 200 }, (__, seed) => make(seed).next(1).data[2]);
  expect(await discrepancy(firsts, 'star')).toBeLessThan(1.95 / Math.sqrt(200));
});

test('Halton points, lattices and Latin hypercubes have their structure', () => {
  expectClose(
    halton(2, { scramble: 'none' }).next(4),
    [0, 0, 1 / 2, 1 / 3, 1 / 4, 2 / 3, 3 / 4, 1 / 9],
    1e-16,
  );
  expect(boxesMet(halton(2, { seed: 1 }).next(72), [8, 9])).toBe(72);
  expect(
    lattice(2, { scramble: 'none', generator: [1, 3] })
      .next(4)
      .data.map((u) => 4 * u)
      .join(''),
  ).toBe('00221331');
  expect(boxesMet(latinHypercube(10, 2, { seed: 1 }), [1, 10])).toBe(10);
  expect(random.scrambledNetVarianceBound({ dim: 2 })).toBeCloseTo(15.8433075417, 9);
  expect(random.scrambledNetVarianceBound({ t: 1, dim: 3 })).toBe(324);
});

test('integrate takes scalar and batched functions, boxes and the normal law', async () => {
  const box = await integrate(([x, y]) => x * y * y, 2, {
    bounds: [
      [0, 2],
      [-1, 2],
    ],
    points: 1000,
    seed: 1,
  });
  expect([box.interval[0] < 6, box.interval[1] > 6, box.standardError < 0.01, box.evaluations]).toEqual([
    true,
    true,
    true,
    8000,
  ]);
  expect((box.interval[1] - box.value) / box.standardError).toBeCloseTo(2.364624252, 8);
  const moments = (out, x) => x.forEach((z, i) => out.set([z * z, Math.exp(z)], 2 * i));
  expectClose(
    (await integrate(moments, 1, { measure: 'normal', outputs: 2, seed: 1 })).value,
    [1, Math.exp(0.5)],
    2e-3,
  );
  const plain = await integrate(([x]) => x, 1, { method: 'mc', points: 500, replicates: 40, seed: 1 });
  expectClose([plain.standardError * Math.sqrt(12 * 20_000)], [1], 0.35);
});

test('a tolerance extends the same sequences, up to a cap', async () => {
  const f = (x) => Math.exp(x[0] * x[1]);
  const found = await integrate(f, 2, { points: 64, absTol: 2e-5, seed: 1 });
  expectClose([found.value], [1.3179021514544], 4e-5);
  expect(await integrate(f, 2, { points: found.evaluations / 8, seed: 1 })).toMatchObject({
    value: expect.closeTo(found.value, 14),
    converged: true,
  });
  expect(await integrate(f, 2, { points: 64, relTol: 1e-12, maxPoints: 200 })).toMatchObject({
    converged: false,
    evaluations: 1600,
  });
});

test('importance sampling finds a mean and a normalizer, and toNormal a covariance', () => {
  const logTarget = ([x, y]) => -((x - 1) ** 2 + y * y) / 2;
  const proposal = random.multivariateNormal({
    covariance: [
      [4, 0],
      [0, 4],
    ],
  });
  for (const sampler of [random.qmcImportanceSample, random.qmcSir]) {
    const { points, weights, logNormalizer } = sampler(logTarget, proposal, 4096, { seed: 1 });
    expectClose(
      [logNormalizer, weights.reduce((sum, weight, i) => sum + weight * points.data[2 * i], 0)],
      [Math.log(2 * Math.PI), 1],
      0.005,
    );
  }
  const { data } = random.toNormal(sobol(2, { seed: 1 }).next(4096), {
    mean: [0, 5],
    covariance: [
      [1, 0.6],
      [0.6, 2],
    ],
  });
  expectClose([2 * mean(data.map((x, k) => (k % 2 ? 0 : x * (data[k + 1] - 5))))], [0.6], 0.005);
});

test.each([
  [() => sobol(21_202), 'ERR_LIMIT', /21,201/],
  [
    () =>
      sobol(1)
        .skip(2 ** 32)
        .next(1),
    'ERR_LIMIT',
    /2\^32/,
  ],
  [() => sobol(2).fill(new Float64Array(3)), 'ERR_SHAPE', /multiple of 2/],
  [() => lattice(129), 'ERR_LIMIT', /128/],
  [() => random.toNormal([0, 0.5]), 'ERR_INVALID_ARGUMENT', /row 0/],
  [() => discrepancy([[0.1, 0.2]], 'star'), 'ERR_LIMIT', /one dimension/],
  [() => integrate(([x]) => Math.log(x - 0.5), 1), 'ERR_NOT_FINITE', /NaN at 0\./],
  [() => integrate(() => [1, 2], 1), 'ERR_SHAPE', /outputs/],
  [() => integrate(() => JSON.parse(''), 1), 'ERR_CALLBACK', /f threw/],
  [() => integrate(() => 1, 1, { tolerance: 1 }), 'ERR_UNKNOWN_OPTION', /absTol/],
])('refuses bad input %#', async (attempt, code, message) => {
  await expect((async () => attempt())()).rejects.toThrow(orthantError(code, message));
});
