const { runInNewContext } = require('node:vm');
const fc = require('fast-check');
const particles = require('orthant/particles');
const { expectClose } = require('../support/matrices');
const { seeded } = require('../support/data');
const { orthantError } = require('../support/errors');

const {
  hilbertIndex,
  hilbertPoint,
  hilbertSort,
  inverseCdf,
  normalizeLogWeights,
  offspringCounts,
  resample,
} = particles;
const SCHEMES = ['systematic', 'stratified', 'multinomial', 'residual', 'ssp', 'killing'];
const W = [0.05, 0.35, 0.1, 0.28, 0.22];
const upTo = (count) => Array.from({ length: count }, (_, i) => i);

describe.each(['cpu', 'reference'])('on %s', (backend) => {
  test.each([
    ['systematic', [0.3], [1, 1, 2, 3, 4]],
    ['stratified', [0.1, 0.9, 0.95, 0.2, 0.45], [0, 1, 3, 3, 4]],
    ['multinomial', [0.3, 0.9, 0.1, 0.7, 0.45, 0.6], [1, 1, 3, 3, 4]],
    ['residual', [0.3, 0.9, 0.1], [1, 1, 1, 3, 4]],
    ['ssp', [0.3, 0.9, 0.1, 0.7], [1, 1, 2, 3, 4]],
    ['killing', [0.5, 0.9, 0.2, 0.9, 0.6, 0.8, 0, 0, 0.01, 0], [4, 1, 2, 0, 4]],
  ])('%s follows its worked example', (scheme, uniforms, ancestors) => {
    expect([...resample(W, { scheme, uniforms, backend })]).toEqual(ancestors);
    expect(() => resample(W, { scheme, uniforms: uniforms.slice(1), backend })).toThrow(
      orthantError('ERR_SHAPE', /needs/),
    );
  });

  test.each(SCHEMES.filter((scheme) => scheme !== 'multinomial'))('%s keeps equal weights', (scheme) => {
    for (const size of [1, 10, 49, 2103]) {
      for (const uniform of [0, 0.5, 1 - 2 ** -53]) {
        const uniforms = Array(2 * size).fill(uniform);
        expectClose(resample(Array(size).fill(1 / size), { scheme, uniforms, backend }), upTo(size), 0);
      }
    }
  });

  test('never chooses a zero weight at either end', () => {
    const weights = [0, ...Array(10).fill(0.1), 0];
    expect([...inverseCdf([0, 1 - 2 ** -53], weights, { backend })]).toEqual([1, 10]);
    for (const uniform of [0, 1 - 2 ** -53]) {
      const counts = offspringCounts(weights, { count: 7, uniforms: [uniform], backend });
      expect([counts[0], counts[11]]).toEqual([0, 0]);
    }
  });

  test('normalizes log-weights near -1000', () => {
    const logs = [-1000, -1001, -Infinity, -998.5, -1000.5];
    const { weights, logSum, logMean, ess } = normalizeLogWeights(logs, { backend });
    expectClose(
      [...weights, ess],
      [0.1548922923, 0.0569816899, 0, 0.6941790935, 0.0939469242, 1.9306913706],
      1e-10,
    );
    expectClose(
      [logSum, logMean + Math.log(5), particles.logSumExp(logs)],
      Array(3).fill(-998.1349747081),
      1e-10,
    );
    expect(
      normalizeLogWeights(
        logs.map((value) => value + 2000),
        { backend },
      ).weights,
    ).toEqual(weights);
    expect(particles.ess(W, { backend })).toBeCloseTo(3.8197097021, 9);
    expect(normalizeLogWeights([-Infinity], { backend })).toMatchObject({ logSum: -Infinity, ess: 0 });
  });

  test.each([
    [[-1, NaN, -1], { log: true }, 'ERR_NOT_FINITE', /log-weight of particle 1 .*NaN/],
    [[...Array(2000).fill(1), Infinity, 1], {}, 'ERR_NOT_FINITE', /particle 2000 .*Infinity/],
    [[1, 1, 1, -2, 1, 1, 1, 1, 1], {}, 'ERR_INVALID_ARGUMENT', /particle 3 .*negative/],
    [[1, NaN, 1], { order: [1, 0, 2] }, 'ERR_NOT_FINITE', /particle 1 /],
    [[0, 0], {}, 'ERR_NUMERICAL', /Every weight is zero/],
    [[], {}, 'ERR_EMPTY', /no values/],
    [[1, '2'], {}, 'ERR_INVALID_ARGUMENT', /weights\[1\]/],
    [
      [
        [1, 2],
        [3, 4],
      ],
      {},
      'ERR_SHAPE',
      /resampleBatch/,
    ],
    [W, { scheme: 'killing', count: 3 }, 'ERR_INVALID_ARGUMENT', /killing/],
    [W, { order: [0, 1, 2, 3, 3] }, 'ERR_INVALID_ARGUMENT', /each of the 5/],
    [W, { uniforms: [1] }, 'ERR_INVALID_ARGUMENT', /uniforms\[0\]/],
    [W, { sheme: 'ssp' }, 'ERR_UNKNOWN_OPTION', /scheme/],
  ])('refuses bad input %#', (weights, options, code, message) => {
    expect(() => resample(weights, { ...options, backend })).toThrow(orthantError(code, message));
  });
});

test.each([
  ['systematic', (excess) => Math.abs(excess) < 1],
  ['ssp', (excess) => Math.abs(excess) < 1],
  ['stratified', (excess) => Math.abs(excess) < 2],
  ['residual', (excess) => excess > -1],
])('%s keeps each count near its share', (scheme, isNear) => {
  const property = fc.property(
    fc.integer({ min: 1, max: 60 }),
    fc.nat(90),
    fc.nat(30),
    fc.nat(),
    (size, count, spread, seed) => {
      const random = seeded(seed);
      const logs = upTo(size).map(() => spread * random.uniform());
      const counts = offspringCounts(logs, { scheme, count, seed, log: true });
      const { weights } = normalizeLogWeights(logs);
      return (
        counts.reduce((a, b) => a + b) === count &&
        counts.every((copies, i) => isNear(copies - count * weights[i]))
      );
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test.each(SCHEMES)('%s is unbiased', async (scheme) => {
  const draws = 20_000;
  const { ancestors } = await particles.resampleBatch(Array(draws).fill(W), { scheme, seed: 1 });
  const means = Float64Array.from(particles.ancestorsToCounts(ancestors.data, 5), (count) => count / draws);
  expectClose(
    means,
    W.map((weight) => 5 * weight),
    0.02,
  );
  expect(ancestors.data.subarray(0, 5)).toEqual(resample(W, { scheme, seed: 1 }));
});

test('out, order and shuffle', () => {
  const out = new Uint32Array(8);
  expect(resample([1, 3], { out })).toBe(out);
  expect([...out]).toEqual([0, 0, 1, 1, 1, 1, 1, 1]);
  expect([...resample([1, 0, 3], { count: 4, order: [2, 1, 0] })]).toEqual([2, 2, 2, 0]);
  const shuffled = resample(Array(50).fill(1), { shuffle: true, seed: 1 });
  expect([...shuffled]).not.toEqual(upTo(50));
  expect([...shuffled.sort()]).toEqual(upTo(50));
  expect([...particles.countsToAncestors([2, 0, 1])]).toEqual([0, 0, 2]);
});

test('takes weights in every form, and of any size', () => {
  const foreign = runInNewContext('Float64Array.of(9, 1, 3)').subarray(1);
  for (const weights of [
    foreign,
    Float32Array.of(1, 3),
    [[1], [3]],
    [{ w: 1 }, { w: 3 }],
    [5e307, 15e307],
    [5e-324, 15e-324],
  ]) {
    expect([...resample(weights, { count: 4, seed: 1 })]).toEqual([0, 1, 1, 1]);
  }
});

test('weighted summaries, and a gather in place', () => {
  const points = [
    [0, 10],
    [2, 30],
    [100, 100],
  ];
  expectClose(particles.weightedMean(points.flat(), [1, 3, 0]), [1.5, 25], 1e-15);
  expectClose(particles.weightedCovariance(points, [1, 3, 0]).data, [0.75, 7.5, 7.5, 75], 1e-15);
  expectClose(particles.weightedQuantiles(points, [1, 3, 0], [0.25, 0.26, 1]).data, [0, 10, 2, 30, 2, 30], 0);
  const rows = Float64Array.from(points.flat());
  expectClose(particles.gatherRows(rows, 2, [1, 0, 0], rows), [2, 30, 0, 10, 0, 10], 0);
  expect(() => particles.gatherRows(rows, 2, [3])).toThrow(
    orthantError('ERR_INVALID_ARGUMENT', /ancestors\[0\]/),
  );
});

describe('the Hilbert curve', () => {
  test('walks the 4 by 4 grid', () => {
    const walk = upTo(16).map((index) => hilbertPoint(index, 2, 2).join(''));
    expect(walk.join(' ')).toBe('00 10 11 01 02 03 13 12 22 23 33 32 31 21 20 30');
  });

  test.each([
    [2, 4],
    [3, 3],
    [4, 2],
  ])('in %i dimensions and %i bits is a nested path of unit steps', (dim, bits) => {
    const cells = upTo(2 ** (dim * bits)).map((index) => hilbertPoint(index, dim, bits));
    expect(cells.map((cell) => Number(hilbertIndex(cell, bits)))).toEqual(upTo(cells.length));
    const steps = cells
      .slice(1)
      .map((cell, i) => cell.reduce((sum, x, j) => sum + Math.abs(x - cells[i][j]), 0));
    expect(new Set(steps)).toEqual(new Set([1]));
    const coarse = cells.map((cell) =>
      Number(
        hilbertIndex(
          cell.map((x) => x >> 1),
          bits - 1,
        ),
      ),
    );
    expect(coarse).toEqual(cells.map((_, index) => index >> dim));
  });

  test('sorts points whatever their units, and refuses NaN', () => {
    expect([
      ...hilbertSort([
        [1e6, 0],
        [0, 0],
        [1e6, 1e-6],
        [0, 1e-6],
      ]),
    ]).toEqual([1, 3, 2, 0]);
    expect([...hilbertSort([3, -1, 3, 0])]).toEqual([1, 3, 0, 2]);
    expect(() => hilbertSort([0, 1, NaN, 2], 2)).toThrow(orthantError('ERR_NOT_FINITE', /row 1/));
  });
});
