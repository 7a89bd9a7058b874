// The primitives of counts, contrasts and drift.
const fc = require('fast-check');
const { bindKernel } = require('#lib/core/kernel');
const { streamOf } = require('#lib/core/philox');
const { fastBackends, reference, startRun } = require('../support/backends');
const { matrixOf, normalMatrix, seeded } = require('../support/data');
const { expectClose } = require('../support/matrices');

const labelingsOf = (rows, split, count) =>
  reference.drawLabelings({ rows, split, count, stream: streamOf(rows, 'permutation') }, startRun());

/** Few levels make ties, and `gaps` is the share that is NaN. */
function tiedMatrix(rows, columns, levels, seed, gaps = 0) {
  const random = seeded(seed);
  return matrixOf(rows, columns, () => (random.uniform() < gaps ? NaN : random.below(levels) / 7 - 3));
}

const shapes = fc.record({
  n: fc.integer({ min: 1, max: 120 }),
  m: fc.integer({ min: 1, max: 120 }),
  d: fc.integer({ min: 1, max: 5 }),
  levels: fc.constantFrom(1, 2, 9, 1e6),
  seed: fc.nat(),
});
const forShapes = (numRuns, check) => fc.assert(fc.asyncProperty(shapes, check), { seed: 1, numRuns });

describe.each(fastBackends)('%s', (_, backend) => {
  /** Holds each field to the reference, and to the same bits on one thread. */
  async function agree(name, request, tolerance = 0) {
    const found = await backend[name](request, startRun());
    const expected = await reference[name](request, startRun());
    expect(await backend[name](request, startRun({ threads: 1 }))).toEqual(found);
    const numbers = (value) =>
      value.length === undefined ? [value] : Array.from(value, (x) => (Number.isNaN(x) ? -1e9 : x));
    for (const key of Object.keys(expected))
      expectClose(numbers(found[key]), numbers(expected[key]), tolerance);
    return found;
  }

  test('KS distances, their relabelings and exact p-values', () =>
    forShapes(25, async ({ n, m, d, levels, seed }) => {
      const variables = { values: tiedMatrix(d, n + m, levels, seed), split: n };
      const { numerators } = await agree('ksDistances', { variables });
      await agree('ksRelabeled', { variables, labelings: await labelingsOf(n + m, n, 19) });
      await agree('ksPValue', { variables, numerator: numerators[0] }, 1e-13);
    }));

  test('distances from corners, to the last bit', () =>
    forShapes(25, async ({ n, d, levels, seed }) => {
      const [all, normalize] = [seed % 2 === 0, n % 2 === 0];
      const points = tiedMatrix(n, d, levels, seed);
      await agree('cornerDistances', { points, first: 1, count: all ? 2 ** d - 1 : d, all, normalize });
    }));

  test('the heaviest orthant, open and closed, also past 32 columns', () =>
    forShapes(25, async ({ n, m, d, levels, seed }) => {
      const random = seeded(seed + 1);
      const points = tiedMatrix(n, m % 4 === 0 ? 40 : d, levels, seed);
      const weights = new Float64Array(n).map(() => random.below(9) - 4);
      const origins = new Uint32Array(7).map(() => random.below(n));
      await agree('heaviestOrthant', { points, weights, origins, open: m % 2 === 1 });
    }));

  test('divergences of cells', () =>
    forShapes(15, async ({ n, m, levels, seed }) => {
      const random = seeded(seed);
      const cells = new Uint32Array(n + m).map(() => random.below(Math.min(levels, n + m)));
      await agree(
        'cellDivergences',
        { cells, split: n, smoothing: 1e-9, labelings: await labelingsOf(n + m, n, 5) },
        1e-12,
      );
    }));

  test('ranks and scores, with ties and gaps', () =>
    forShapes(25, async ({ n, m, d, levels, seed }) => {
      const values = tiedMatrix(d, n + m, levels, seed, [0, 0.3, 1][seed % 3]);
      await agree('midranks', { values });
      await agree('scoreVariables', { variables: { values, split: n } }, 1e-12);
    }));

  test.each([
    [3, 2, 40, [2, 0]],
    [0, 1, 5, []],
    [6, 0, 33, [0, 1, 2, 3, 5]],
  ])('sums over blocks, with %i scores and %i categories', async (d, categories, anchors, axes) => {
    const random = seeded(d);
    const draw = (Type, length, bound) => new Type(length).map(() => random.below(bound));
    const request = {
      scores: tiedMatrix(50, d, 30, 1),
      bins: draw(Uint8Array, 50 * d, 65),
      levels: draw(Uint8Array, 50 * categories, 3),
      categories,
      rows: draw(Uint32Array, 36, 50),
      blockLength: 12,
      whitening: normalMatrix(d, Math.min(d, 5), 2),
      paired: Math.min(d, 4),
      anchors: draw(Uint32Array, anchors, 50),
      bandwidth: 2,
      axes: Uint32Array.from(axes),
    };
    await agree('sumBlocks', request, 1e-11);
  });

  test.each([
    ['max', 7, [1, 3], 140],
    ['l2', 300, [2, 600, 601], 5],
  ])('contrasts by %s, across tiles', async (norm, rows, ends, count) => {
    const features = normalMatrix(rows, ends.at(-1), 1);
    await agree(
      'contrasts',
      {
        features,
        split: 3,
        ends: Uint32Array.from(ends),
        norm,
        labelings: await labelingsOf(rows, 3, count),
      },
      1e-12,
    );
  });

  test.each([
    ['gaussian', 2],
    ['energy', 45],
    ['matern', 645],
  ])('sums of the %s kernel over marked pairs of %i rows', async (type, rows) => {
    const request = {
      kernel: bindKernel({ type, bandwidth: 1.5 }, 2),
      points: normalMatrix(rows, 2, 1),
      diagonal: normalMatrix(rows, 1, 2).data,
      labelings: await labelingsOf(rows, rows >> 1, 3),
    };
    await agree('markedPairSums', request, 1e-13 * rows ** 2);
  });

  test.each([
    [5, 3, 1],
    [2, 0, 7],
  ])(
    'the calibration of drift, with %i singles and %i whitened scores',
    async (singles, paired, blockLength) => {
      const random = seeded(1);
      const request = {
        singles: matrixOf(60, singles, (i, j) => (j === 0 ? 9 * Number(i === 1) : random.normal() / j ** 2)),
        whitened: normalMatrix(60, paired, 2),
        paired,
        counts: new Uint32Array(60).map((__, i) => i % 3),
        runs: 3,
        runLength: 200,
        blockLength,
        stream: streamOf(1, 'simulation', 4),
      };
      await agree('calibrateDrift', request, 1e-12);
    },
  );

  test.each([
    [
      'heaviestOrthant',
      {
        points: normalMatrix(2, 1, 1),
        weights: new Float64Array(2),
        origins: Uint32Array.of(2),
        open: false,
      },
    ],
    ['cornerDistances', { points: normalMatrix(2, 1, 1), first: 1, count: 2, all: false, normalize: true }],
    ['cellDivergences', { cells: Uint32Array.of(0, 2), split: 1, smoothing: 0 }],
    ['contrasts', { features: normalMatrix(2, 2, 1), split: 1, ends: Uint32Array.of(3), norm: 'max' }],
    ['ksPValue', { variables: { values: normalMatrix(1, 2, 1), split: 2 }, numerator: 0 }],
  ])('%s refuses what is out of range', async (name, request) => {
    const labelings = { bits: Uint32Array.of(1), count: 1 };
    await expect(backend[name]({ labelings, ...request }, startRun())).rejects.toMatchObject({
      code: 'ERR_INVALID_ARGUMENT',
    });
  });
});
