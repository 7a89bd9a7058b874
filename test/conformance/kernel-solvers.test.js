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
});
