const fc = require('fast-check');
const { streamOf } = require('#lib/core/philox');
const { fastBackends, isEmulated, reference, startRun } = require('../support/backends');
const { matrixOf, seeded } = require('../support/data');

/** Column k takes `levels[k]` values: 1 is constant, and a few are heavily tied. */
function makeSamples({ n, m, levels, seed }) {
  const random = seeded(seed);
  const draw = (row, k) =>
    random.below(levels[k]) - (row >= n && levels[k] > 1 && seed % 2 ? random.below(2) : 0);
  return { pooled: matrixOf(n + m, levels.length, draw), split: n };
}

const shapes = (mostRows, leastColumns, mostColumns) =>
  fc.record({
    n: fc.integer({ min: 1, max: mostRows }),
    m: fc.integer({ min: 1, max: mostRows }),
    levels: fc.array(fc.constantFrom(1, 2, 3, 7, 1e9), {
      minLength: leastColumns,
      maxLength: mostColumns,
      size: 'max',
    }),
    seed: fc.nat(),
  });

const FAMILIES = [
  ['a few rows', shapes(6, 1, 5), 150],
  ['up to 3 columns', shapes(150, 1, 3), 40],
  ['4 to 10 columns', shapes(100, 4, 10), 30],
  ['more columns than a word has bits', shapes(20, 33, 80), 10],
];

const large = isEmulated ? test.skip : test;
const plain = (cell) => ({ ...cell, upper: [...cell.upper] });
const drawFor = (backend, { pooled, split }, count) =>
  backend.drawLabelings({ rows: pooled.rows, split, count, stream: streamOf(3, 'permutation') }, startRun());

describe.each(fastBackends)('%s', (_, backend) => {
  const both = (name, request) => Promise.all([backend, reference].map((b) => b[name](request, startRun())));

  async function expectSameWitness(samples) {
    const [found, expected] = await both('ddksWitness', { samples });
    expect(plain(found)).toEqual(plain(expected));
  }

  async function expectSameRelabeled(samples, count, floor) {
    const labelings = await drawFor(backend, samples, count);
    const [found, expected] = await both('ddksRelabeled', { samples, labelings, floor });
    expect([...found.numerators]).toEqual([...expected.numerators]);
  }

  describe.each(FAMILIES)('%s', (_, shape, numRuns) => {
    const check = (body) =>
      fc.assert(
        fc.asyncProperty(shape, (drawn) => body(makeSamples(drawn), drawn)),
        { seed: 7, numRuns: isEmulated ? numRuns / 5 : numRuns },
      );

    test('the witness', () => check(expectSameWitness));

    test('relabeled numerators, with and without a floor', () =>
      check((samples, { n, m, seed }) =>
        expectSameRelabeled(samples, 35, seed % 3 ? 0 : Math.floor((n * m) / 5)),
      ));

    test('the p-value formulas', () =>
      check(async (samples, { seed }) => {
        const { numerator } = await backend.ddksWitness({ samples }, startRun());
        const formula = ['bayes', 'plugin', 'bound'][seed % 3];
        const [found, expected] = await both('ddksPValue', { samples, numerator, formula });
        expect(Math.abs(found.pValue - expected.pValue)).toBeLessThanOrEqual(1e-9 * expected.pValue);
      }));
  });

  test.each([
    [[1e9, 40, 1e9], 700, 531],
    [[9, 1e9, 3, 1e9, 1e9], 513, 640],
  ])('levels %j with more rows than a vector has bits', async (levels, n, m) => {
    const samples = makeSamples({ n, m, levels, seed: 2 });
    await expectSameWitness(samples);
    await expectSameRelabeled(samples, 3, 0);
  });

  test.each([2, 5])('more labelings than a tile holds, in %i columns', (columns) =>
    expectSameRelabeled(makeSamples({ n: 23, m: 40, levels: Array(columns).fill(9), seed: 4 }), 1100, 0),
  );

  test('identical samples', async () => {
    await expectSameWitness({ pooled: matrixOf(6, 2, (row, k) => (k + 1) * (2 - (row % 3))), split: 3 });
  });

  // Too large for the reference. Repeating a column changes no cell, but moves the work to the other algorithm.
  large('the sweep and the walk agree where counters pass 16 bits', async () => {
    const narrow = makeSamples({ n: 40_000, m: 27_001, levels: [9, 11, 7], seed: 1 });
    const { rows, data } = narrow.pooled;
    const wide = { ...narrow, pooled: matrixOf(rows, 4, (row, k) => data[3 * row + (k % 3)]) };
    const labelings = await drawFor(backend, narrow, 17);
    const results = [narrow, wide].map(async (samples) => [
      (await backend.ddksWitness({ samples }, startRun())).numerator,
      ...(await backend.ddksRelabeled({ samples, labelings, floor: 0 }, startRun())).numerators,
    ]);
    expect(await results[0]).toEqual(await results[1]);
  });

  large.each([3, 6])('one thread gives the same bits as all, in %i columns', async (columns) => {
    const samples = makeSamples({ n: 3000, m: 2000, levels: Array(columns).fill(50), seed: 6 });
    const results = [1, undefined].map(async (threads) => {
      const cell = await backend.ddksWitness({ samples }, startRun({ threads }));
      const request = { samples, numerator: cell.numerator, formula: 'bayes' };
      return [plain(cell), await backend.ddksPValue(request, startRun({ threads }))];
    });
    expect(await results[0]).toEqual(await results[1]);
  });
});
