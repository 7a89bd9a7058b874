const { loadModel } = require('orthant');
const { fourierFeatures, nystrom, nystromFeatures, selectCenters, selectItems } = require('orthant/features');
const { kernelMatrix } = require('orthant/kernels');
const { dot, takeRows } = require('#lib/core/dense');
const { rowOf, rowRange } = require('#lib/core/matrix');
const { CENTER_METHODS } = require('#lib/features/centers');
const { fastBackends, startRun } = require('../support/backends');
const { matrixOf, normalMatrix, scratchFolder } = require('../support/data');
const { orthantError } = require('../support/errors');
const { expectClose, mapValues } = require('../support/matrices');

const kernel = { type: 'gaussian', bandwidth: 1 };
const [[, backend]] = fastBackends;
const scratch = scratchFolder();
const outer = (a) => backend.multiply({ a, b: a, transposeB: true }, startRun());
const eigenvalues = async (matrix) => (await backend.eigenvalues({ matrix }, startRun())).values;

/** Each share is within four standard errors of its probability. */
function expectFrequencies(counts, probabilities) {
  const total = counts.reduce((a, b) => a + b);
  probabilities.forEach((p, k) =>
    expect(Math.abs(counts[k] / total - p)).toBeLessThanOrEqual(4 * Math.sqrt((p * (1 - p)) / total)),
  );
}

describe('the points 0, 1, 2 and 4', () => {
  const x = [0, 1, 2, 4];

  test('on the centers 0 and 4', async () => {
    const found = await nystrom(x, { kernel, centers: [0, 4] });
    expect(dot(rowOf(found.features, 1), rowOf(found.features, 2))).toBeCloseTo(0.0835604064, 9);
    expect(await found.error()).toBeCloseTo(1.3691328619, 9);
    expect(await found.error({ norm: 'trace' })).toBeCloseTo(1.5953826348, 9);
  });

  test('the second center is drawn in proportion to its squared distance', async () => {
    const counts = [0, 0, 0, 0];
    for (let seed = 0; seed < 4000; seed++) {
      const { rows } = await selectItems(x, (a, b) => Math.exp(-((a - b) ** 2) / 2), {
        count: 2,
        trials: 1,
        seed,
      });
      if (rows[0] === 0) counts[rows[1]]++;
    }
    expectFrequencies(counts, [0, 0.174271231, 0.3829680464, 0.4427607227]);
  });

  test('the chain has the law of the 2-DPP', async () => {
    const pairs = { '0,1': 0, '0,2': 0, '0,3': 0, '1,2': 0, '1,3': 0, '2,3': 0 };
    for (let seed = 0; seed < 1000; seed++) {
      const { rows, potential } = await selectCenters(x, {
        kernel,
        count: 2,
        method: 'kdpp',
        steps: 40,
        seed,
        backend: 'reference',
      });
      pairs[rows.sort().join()]++;
      if (rows.join() === '0,3') expect(potential).toBeCloseTo(2.5162681141, 9);
    }
    expectFrequencies(
      Object.values(pairs),
      [0.1209224703, 0.1877928131, 0.1912965098, 0.1209224703, 0.1912729234, 0.1877928131],
    );
  });
});

describe('80 rows', () => {
  const x = normalMatrix(80, 3, 1);
  const residualOf = async ({ features }) => {
    const approximate = await outer(features);
    return mapValues(await kernelMatrix(x, x, { kernel }), (value, i) => value - approximate.data[i]);
  };

  test.each(CENTER_METHODS)('%s gives an approximation from below', async (method) => {
    const { centers, rows = [], potential } = await selectCenters(x, { kernel, method, count: 12, seed: 1 });
    const found = await nystrom(x, { kernel, method, centers: 12, seed: 1 });
    expectClose(found.map.centers, centers, 0);
    expect(centers.rows).toBe(12);
    expect(found.traceError).toBeLessThanOrEqual(potential);
    const residual = await residualOf(found);
    const spectrum = await eigenvalues(residual);
    expect(spectrum.at(-1)).toBeGreaterThan(-1e-10);
    expect(await found.error({ norm: 'spectral' })).toBeCloseTo(spectrum[0], 6);
    const best = Math.hypot(...(await eigenvalues(await kernelMatrix(x, x, { kernel }))).slice(12));
    expect(await found.error()).toBeGreaterThanOrEqual(best);
    for (const row of rows) expectClose(rowOf(residual, row), new Float64Array(80), 1e-10);
    expectClose(await found.map.transform(x), found.features, 0);
  });

  test.each(CENTER_METHODS)('%s copes with equal rows', async (method) => {
    for (const same of [
      [[3, 4]],
      [
        [3, 4],
        [3, 4],
        [3, 4],
      ],
    ])
      expectClose((await selectCenters(same, { method })).centers, [3, 4], 0);
  });

  test('a center never raises the trace error, and all of them, twice over, reproduce the kernel', async () => {
    const errors = [];
    for (const count of [5, 6, 20])
      errors.push((await nystrom(x, { kernel, centers: rowRange(x, 0, count) })).traceError);
    expect(errors).toEqual([...errors].sort((a, b) => b - a));
    const centers = takeRows(
      x,
      Array.from({ length: 160 }, (_, i) => i % 80),
    );
    expectClose(await residualOf(await nystrom(x, { kernel, centers })), new Float64Array(6400), 1e-8);
    expect(await (await nystrom(x, { kernel: 'linear', centers: 3, seed: 1 })).error()).toBeLessThan(1e-9);
  });

  test('a rank keeps the leading eigenpairs, which are orthonormal', async () => {
    const [whole, cut] = await Promise.all(
      [{}, { rank: 4 }].map((own) => nystrom(x, { kernel, centers: 30, seed: 1, ...own })),
    );
    const { values, vectors } = await cut.eigenpairs();
    expectClose(values, (await eigenvalues(await outer(whole.features))).slice(0, 4), 1e-10);
    expectClose(
      await backend.gram({ a: vectors }, startRun()),
      matrixOf(4, 4, (i, j) => Number(i === j)),
      1e-12,
    );
    expectClose(
      await whole.apply(vectors),
      mapValues(vectors, (value, i) => value * values[i % 4]),
      1e-10,
    );
    expect((await nystromFeatures(x, { rank: 10, seed: 1 })).centers.rows).toBe(24);
  });

  test('refuses NaN and no centers', async () => {
    await expect(nystrom([1, NaN])).rejects.toThrow(orthantError('ERR_NOT_FINITE', /row 1/));
    await expect(nystrom(x, { centers: 0 })).rejects.toThrow(orthantError('ERR_INVALID_ARGUMENT', /centers/));
    await expect(selectItems(['a'], () => NaN)).rejects.toThrow(
      orthantError('ERR_CALLBACK', /items 0 and 0/),
    );
  });

  test.each([
    kernel,
    { type: 'laplace', norm: 'l1', bandwidth: [2, 3, 4] },
    {
      type: 'matern',
      nu: 2.5,
      bandwidth: 2,
      metric: [
        [2, 1, 0],
        [1, 2, 0],
        [0, 0, 1],
      ],
    },
    {
      type: 'sum',
      weights: [0.3, 0.7],
      kernels: [
        { ...kernel, columns: [1] },
        { type: 'product', kernels: [kernel, { type: 'laplace', bandwidth: 3 }] },
      ],
    },
  ])('Fourier features estimate %j', async (spec) => {
    const rows = rowRange(x, 0, 6);
    for (const variant of ['phase', 'pair']) {
      const map = fourierFeatures({ inputs: 3, features: 4000, kernel: spec, variant, seed: 1 });
      // The standard error is at most 1 / sqrt(4000).
      expectClose(
        await outer(await map.transform(rows)),
        await kernelMatrix(rows, rows, { kernel: spec }),
        4 / Math.sqrt(4000),
      );
    }
  });

  test.each([
    () => nystromFeatures(x, { centers: 9 }),
    () => fourierFeatures({ inputs: 3, features: 9, kernel }),
  ])('map %# reloads, and maps one row as it does many', async (make) => {
    const map = await make();
    await map.save(scratch.path('map.model'));
    const features = await map.transform(x);
    expectClose(await (await loadModel(scratch.path('map.model'))).transform(x), features, 0);
    expectClose(map.transformOne(rowOf(x, 7)), rowOf(features, 7), 1e-10);
  });
});
