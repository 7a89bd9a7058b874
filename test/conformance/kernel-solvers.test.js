const { bindKernel } = require('#lib/core/kernel');
const { fastBackends, reference, startRun } = require('../support/backends');
const { matrixOf, normalMatrix } = require('../support/data');
const { orthantError } = require('../support/errors');
const { expectClose, largestGap, mapValues } = require('../support/matrices');

const kernel = bindKernel({ type: 'gaussian', bandwidth: 1.5 }, 3);
const positive = (count) => normalMatrix(count, 1, 9).data.map((value) => 0.2 + Math.abs(value));

describe.each(fastBackends)('%s', (_, backend) => {
  const run = startRun({ seed: 1 });
  const both = (name, request) => Promise.all([backend, reference].map((each) => each[name](request, run)));

  describe('conjugateGradient', () => {
    const system = { kernel, points: normalMatrix(30, 3, 1), scales: positive(30) };
    // The middle column is zero.
    const b = mapValues(normalMatrix(30, 3, 2), (value, i) => (i % 3 === 1 ? 0 : value));
    const request = {
      operator: { ...system, stores: false },
      shift: 0.3,
      b,
      tolerance: 1e-11,
      maxIterations: 200,
    };

    test('takes the same steps as the reference', async () => {
      const pivots = {
        ...system,
        rank: 8,
        pivoting: 'random',
        block: 4,
        floor: 0,
        stream: run.stream('centers'),
      };
      const { factor } = await backend.pivotedCholesky(pivots, run);
      const matrix = await backend.gram({ a: normalMatrix(40, 30, 4) }, run);
      for (const change of [
        {},
        { lowRank: factor },
        { start: normalMatrix(30, 3, 5) },
        { operator: { matrix } },
        { operator: { ...system, stores: true } },
      ]) {
        const [found, expected] = await both('conjugateGradient', {
          ...request,
          ...change,
          maxIterations: 4,
        });
        expectClose(found.x, expected.x, 1e-9);
        expect(found.iterations).toBe(4);
        expect(found.residual).toBeCloseTo(expected.residual, 9);
      }
    });

    test('converges, with the same bits stored or not and on any threads', async () => {
      const operator = { kernel, points: normalMatrix(300, 3, 1), stores: false };
      const large = { ...request, operator, b: normalMatrix(300, 6, 2) };
      const { x, residual } = await backend.conjugateGradient(large, run);
      expect(residual).toBeLessThanOrEqual(1e-11);
      const image = await backend.kernelApply(
        { kernel, a: operator.points, b: operator.points, v: x, precision: 'float64' },
        run,
      );
      expectClose(
        mapValues(image, (value, i) => value + 0.3 * x.data[i]),
        large.b,
        1e-9,
      );
      const stored = await backend.conjugateGradient(
        { ...large, operator: { ...operator, stores: true } },
        startRun({ threads: 1 }),
      );
      expect(largestGap(stored.x, x)).toBe(0);
    });

    test.each([backend, reference])('refuses a matrix that is not positive definite', async (tested) => {
      const operator = { matrix: matrixOf(30, 30, (i, j) => -Number(i === j)) };
      await expect(tested.conjugateGradient({ ...request, operator }, run)).rejects.toThrow(
        orthantError('ERR_NUMERICAL', /positive definite/),
      );
    });
  });

  describe('a ridge system', () => {
    const request = {
      kernel,
      points: normalMatrix(133, 3, 1),
      scales: positive(133),
      shift: 0.2,
      b: normalMatrix(133, 2, 2),
    };

    test.each([
      ['float64', 1e-11],
      ['float32', 1e-4],
    ])('kernelSolve in %s', async (precision, roughness) => {
      const [found, expected] = await both('kernelSolve', { ...request, tail: 30, precision });
      expectClose(found.x, expected.x, 1e-7);
      expectClose(found.inverseDiagonal, expected.inverseDiagonal, roughness);
      expect(await both('kernelSolve', { ...request, shift: -1, tail: 0, precision })).toEqual([
        undefined,
        undefined,
      ]);
    });

    test.each([
      [undefined, 1],
      [normalMatrix(50, 3, 7), 2],
      [normalMatrix(50, 3, 7), 5],
    ])('falkon %#', async (sample, sides) => {
      const given = {
        ...request,
        b: normalMatrix(133, sides, 2),
        centers: normalMatrix(13, 3, 4),
        sample,
        wantsFactor: true,
        tolerance: 1e-9,
        maxIterations: 3,
      };
      const [found, expected] = await both('falkon', given);
      expectClose(found.x, expected.x, 1e-8);
      expectClose(found.factor, expected.factor, 1e-9);
      expect(found.iterations).toBe(sample ? 3 : 1);
      expect(largestGap((await backend.falkon(given, startRun({ threads: 1 }))).x, found.x)).toBe(0);
    });

    test('refuses lengths that do not fit', async () => {
      const refused = orthantError('ERR_INVALID_ARGUMENT', /must/);
      for (const change of [{ tail: 134 }, { scales: positive(5) }, { b: normalMatrix(5, 1, 1) }]) {
        await expect(
          backend.kernelSolve({ ...request, tail: 0, precision: 'float64', ...change }, run),
        ).rejects.toThrow(refused);
      }
      await expect(backend.falkon({ ...request, centers: normalMatrix(4, 2, 1) }, run)).rejects.toThrow(
        refused,
      );
    });
  });

  test.each([
    [5, 1],
    [101, 3],
  ])('metricLoss on %i rows and %i outputs', async (rows, outputs) => {
    // The first two rows are equal, which is where the Laplace kernel has its kink.
    const parts = [1, 2].map((seed) =>
      mapValues(normalMatrix(rows, 5, seed), (value, i) => (i < 10 ? 0.3 : value / 2)),
    );
    const request = {
      parts,
      weights: [0.3, 0.7],
      shift: 0.05,
      y: normalMatrix(rows, outputs, 3),
      likelihoodWeight: 0.6,
    };
    const [found, expected] = await both('metricLoss', request);
    const flat = ({ loss, byShift, byWeights, byParts }) => [
      loss,
      byShift,
      ...byWeights,
      ...byParts[0].data,
      ...byParts[1].data,
    ];
    expectClose(flat(found), flat(expected), 1e-10);
    expect(flat(await backend.metricLoss(request, startRun({ threads: 1 })))).toEqual(flat(found));
    expect((await both('metricLoss', { ...request, shift: -1 })).map(({ loss }) => loss)).toEqual([NaN, NaN]);
  });
});
