const { asColumn } = require('#lib/core/dense');
const { bindKernel } = require('#lib/core/kernel');
const { rowOf, rowRange } = require('#lib/core/matrix');
const { fastBackends, reference, startRun } = require('../support/backends');
const { matrixOf, normalMatrix, seeded } = require('../support/data');
const { orthantError } = require('../support/errors');
const { expectClose, largestGap, mapValues } = require('../support/matrices');

const gaussian = { type: 'gaussian', bandwidth: 2 };
const laplace = { type: 'laplace', bandwidth: 3 };
const KERNELS = [
  gaussian,
  laplace,
  { ...laplace, norm: 'l1' },
  ...[0.5, 1.5, 2.5, 3.5].map((nu) => ({ type: 'matern', nu, bandwidth: [1, 2, 3, 4, 5, 6, 7] })),
  { type: 'triangular', bandwidth: 4 },
  { type: 'epanechnikov', bandwidth: 4, columns: [1, 2, 3] },
  { type: 'energy' },
  { type: 'linear' },
  { type: 'polynomial' },
  { type: 'sigmoid', offset: 0.2 },
  {
    type: 'gaussian',
    columns: [5, 0],
    metric: [
      [2, 1],
      [1, 3],
    ],
  },
  { type: 'sum', weights: [0.5, 2], kernels: [{ ...laplace, columns: [6, 2] }, gaussian] },
  {
    type: 'product',
    kernels: [{ type: 'sum', kernels: [gaussian, 'linear'] }, laplace, { type: 'linear', columns: [1] }],
  },
];

describe.each(fastBackends)('%s', (_, backend) => {
  const run = startRun({ seed: 1 });
  const both = (name, request) => Promise.all([backend, reference].map((each) => each[name](request, run)));

  test.each(KERNELS)('evaluates %j', async (spec) => {
    const kernel = bindKernel(spec, 7);
    const b = normalMatrix(133, 7, 2);
    // Rows equal to one of b's, and nearly so, are where expanding the square fails.
    const a = mapValues(normalMatrix(7, 7, 1), (value, i) =>
      i < 21 ? b.data[i] + (i < 7 ? 0 : 1e-7 * value) : value,
    );
    const [found, expected] = await both('kernelMatrix', { kernel, a, b, precision: 'float64' });
    expectClose(found, expected, 1e-12);
    const narrow = await backend.kernelMatrix({ kernel, a, b, precision: 'float32' }, run);
    expect(narrow.data.constructor.name).toBe('Float32Array');
    expectClose(narrow, expected, 2e-5);
    const row = new Float64Array(b.rows);
    backend.kernelRow(kernel, b, rowOf(a, 1), row);
    expectClose(row, rowOf(expected, 1), 1e-12);
    const diagonals = await both('kernelDiagonal', { kernel, points: a });
    expectClose(diagonals[0].values, diagonals[1].values, 1e-12);
  });

  test.each([
    [1, 1, 1],
    [99, 261, 1],
    [5, 130, 3],
    [101, 270, 7],
  ])('applies %i x %i to %i vectors', async (n, m, count) => {
    const request = {
      kernel: bindKernel(gaussian, 5),
      a: normalMatrix(n, 5, 1),
      b: normalMatrix(m, 5, 2),
      v: normalMatrix(m, count, 3),
    };
    const matrix = await backend.kernelMatrix({ ...request, precision: 'float64' }, run);
    const expected = await reference.multiply({ a: matrix, b: request.v }, run);
    expectClose(await backend.kernelApply({ ...request, precision: 'float64' }, run), expected, 1e-12);
    expectClose(await backend.kernelApply({ ...request, precision: 'float32' }, run), expected, 5e-5);
    for (const each of [backend, reference]) {
      const out = new Float64Array(count);
      each.kernelExpansion(request.kernel, request.b, rowOf(request.a, 0), request.v, out);
      expectClose(out, rowOf(expected, 0), 1e-12);
    }
  });

  test.each([1, 6])('the symmetric product of %i vectors is the plain one, on any threads', async (count) => {
    const request = {
      kernel: bindKernel(laplace, 5),
      a: normalMatrix(650, 5, 1),
      v: normalMatrix(650, count, 3),
      precision: 'float64',
    };
    const found = await backend.kernelApply(request, run);
    expectClose(found, await backend.kernelApply({ ...request, b: request.a }, run), 1e-12);
    expect(largestGap(await backend.kernelApply(request, startRun({ threads: 1 })), found)).toBe(0);
  });

  test.each([
    ['a minute', 6e4],
    ['a year', 3e10],
  ])('keeps the digits of timestamps that span %s', async (__, span) => {
    const random = seeded(1);
    const b = matrixOf(40, 6, () => 1.7e12 + Math.round(span * random.uniform()));
    const a = mapValues(b, (value) => value + Math.round(500 * random.normal()));
    for (const spec of [gaussian, laplace, { ...laplace, norm: 'l1' }]) {
      const request = { kernel: bindKernel({ ...spec, bandwidth: 1000 }, 6), a, b };
      const [found, expected] = await both('kernelMatrix', { ...request, precision: 'float64' });
      expectClose(found, expected, 1e-12);
      expectClose(await backend.kernelMatrix({ ...request, precision: 'float32' }, run), expected, 1e-5);
    }
  });

  test('a row that is far beyond all the others has kernel values of 0', async () => {
    for (const spec of KERNELS.slice(0, 7)) {
      const request = {
        kernel: bindKernel(spec, 7),
        a: matrixOf(1, 7, () => 1e200),
        b: normalMatrix(9, 7, 1),
      };
      for (const precision of ['float64', 'float32']) {
        expectClose(await backend.kernelMatrix({ ...request, precision }, run), new Float64Array(9), 0);
      }
    }
  });

  test('the exponential is right over its whole range', async () => {
    const a = matrixOf(2000, 1, (i) => i * 0.3536);
    const kernel = bindKernel({ type: 'laplace', norm: 'l1', bandwidth: 1 }, 1);
    const { data } = await backend.kernelMatrix(
      { kernel, a, b: matrixOf(1, 1, () => 0), precision: 'float64' },
      run,
    );
    expectClose(
      data.map((value, i) => (value / Math.exp(-a.data[i]) - 1) / (1 + a.data[i])),
      new Float64Array(2000),
      5e-16,
    );
  });

  test.each(['l2', 'l1'])('finds quantiles of %s distances', async (norm) => {
    for (const [rows, positiveOnly] of [
      [1, false],
      [50, false],
      [50, true],
    ]) {
      const request = {
        points: mapValues(normalMatrix(rows, 2, 1), Math.round),
        norm,
        positiveOnly,
        probabilities: Float64Array.of(0, 0.37, 0.5, 1),
      };
      const [found, expected] = await both('distanceQuantiles', request);
      expectClose(found.quantiles, expected.quantiles, 1e-14);
      expectClose(backend.distanceQuantilesNow(request), found.quantiles, 0);
    }
  });

  test.each([
    [true, 3, 1],
    [false, 3, 1],
    [true, 1, 1e5],
    [false, 1, 1e9],
  ])('Fourier features: phases %s, %i columns of size %d', async (hasPhases, columns, size) => {
    // With one column and no phase, the angle is the same product on both sides, however large.
    const phases = hasPhases
      ? normalMatrix(391, 1, 2).data.map((phase) => (size > 1 ? 0 : phase))
      : undefined;
    const waves = { frequencies: normalMatrix(columns, 391, 1), phases, scale: 0.5 };
    const points = mapValues(normalMatrix(10, columns, 3), (value) => value * size);
    const [found, expected] = await both('fourierFeatures', { waves, points });
    expectClose(found, expected, 1e-14);
    const out = new Float64Array(found.columns);
    backend.fourierRow(waves, rowOf(points, 2), out);
    expectClose(out, rowOf(expected, 2), 1e-14);
  });

  test.each([
    ['random', 1],
    ['random', 9],
    ['uniform', 9],
    ['largest', 1],
  ])('pivots by %s, %i at a time', async (pivoting, block) => {
    const points = normalMatrix(70, 3, 1);
    const request = {
      kernel: bindKernel(gaussian, 3),
      points,
      scales: normalMatrix(70, 1, 2).data.map(Math.abs),
      pivoting,
      block,
      rank: 20,
      floor: 0,
      stream: run.stream('centers'),
    };
    for (const change of [{}, { floor: 3 }, { kernel: bindKernel('linear', 3) }]) {
      const [found, expected] = await both('pivotedCholesky', { ...request, ...change });
      expect([...found.pivots]).toEqual([...expected.pivots]);
      expectClose(found.factor, expected.factor, 1e-9);
    }
  });

  test.each([
    [60, 12, 1],
    [2100, 3, 3],
    [4, 4, 2],
  ])('seeds %i rows with %i centers and %i trials', async (rows, count, trials) => {
    const request = {
      kernel: bindKernel(gaussian, 2),
      points: normalMatrix(rows, 2, 1),
      count,
      trials,
      stream: run.stream('centers'),
    };
    const [found, expected] = await both('seedCenters', request);
    expect([...found.rows]).toEqual([...expected.rows]);
    const nearest = await both('nearestCenters', { ...request, centers: normalMatrix(count, 2, 5) });
    expectClose(nearest[0].nearest, nearest[1].nearest, 0);
    expectClose(nearest[0].distances, nearest[1].distances, 1e-13);
  });

  test('refuses lengths and codes that do not fit', async () => {
    const kernel = bindKernel(gaussian, 2);
    const a = normalMatrix(4, 2, 1);
    const request = { kernel, a, b: a, v: asColumn(new Float64Array(4)), precision: 'float64' };
    const withCode = (code) => ({ kernel: { ...kernel, code } });
    const refused = orthantError('ERR_INVALID_ARGUMENT', /must/);
    for (const change of [
      { b: normalMatrix(4, 3, 1) },
      { b: rowRange(a, 0, 3) },
      withCode(kernel.code.slice(0, -1)),
      withCode(kernel.code.with(10, 2)),
      withCode(kernel.code.with(3, NaN)),
    ]) {
      await expect(backend.kernelApply({ ...request, ...change }, run)).rejects.toThrow(refused);
    }
    expect(() => backend.kernelRow(kernel, a, new Float64Array(2), new Float64Array(3))).toThrow(refused);
    expect(() => backend.kernelExpansion(kernel, a, new Float64Array(2), a, new Float64Array(3))).toThrow(
      refused,
    );
    expect(() =>
      backend.fourierRow({ frequencies: a, scale: 1 }, new Float64Array(4), new Float64Array(3)),
    ).toThrow(refused);
  });
});
