const { transpose } = require('#lib/core/dense');
const { fastBackends, reference, startRun } = require('../support/backends');
const { matrixOf, normalMatrix } = require('../support/data');
const { orthantError } = require('../support/errors');
const { expectClose, largestGap, mapValues } = require('../support/matrices');

const identity = (size) => matrixOf(size, size, (i, j) => Number(i === j));

describe.each(fastBackends)('%s', (_, backend) => {
  const run = startRun();
  const covariance = async (size, rows = size + 5) =>
    mapValues(await backend.gram({ a: normalMatrix(rows, size, size) }, run), (value) => value / rows);

  test.each([
    [1, 1, 1],
    [3, 37, 9],
    [5, 2, 1],
    [101, 13, 98],
    [7, 800, 5],
  ])('multiplies %i x %i x %i', async (n, depth, m) => {
    const [a, b] = [normalMatrix(n, depth, 1), normalMatrix(depth, m, 2)];
    const expected = await reference.multiply({ a, b }, run);
    for (const transposeA of [false, true]) {
      for (const transposeB of [false, true]) {
        const request = {
          a: transposeA ? transpose(a) : a,
          b: transposeB ? transpose(b) : b,
          transposeA,
          transposeB,
        };
        expectClose(await backend.multiply(request, run), expected, 1e-11);
      }
    }
    expectClose(await backend.gram({ a: b }, run), await reference.gram({ a: b }, run), 1e-10);
  });

  test.each([1, 24, 25, 130])('factors and solves at size %i', async (size) => {
    const request = { matrix: await covariance(size), shift: 0.1 };
    const lower = await backend.cholesky(request, run);
    expectClose(lower, await reference.cholesky(request, run), 1e-13);
    for (const form of ['lower', 'transposed', 'both']) {
      for (const sides of [1, 19]) {
        const solve = { lower, b: normalMatrix(size, sides, 3), form };
        expectClose(
          await backend.solveTriangular(solve, run),
          await reference.solveTriangular(solve, run),
          1e-11,
        );
      }
    }
  });

  test('a large factor multiplies back, with the same bits on one thread', async () => {
    const matrix = await covariance(610);
    const lower = await backend.cholesky({ matrix }, run);
    expectClose(await backend.multiply({ a: lower, b: lower, transposeB: true }, run), matrix, 1e-13);
    expect(largestGap(await backend.cholesky({ matrix }, startRun({ threads: 1 })), lower)).toBe(0);
  });

  test.each([backend, reference])('a singular matrix needs jitter', async (tested) => {
    const matrix = matrixOf(30, 30, () => 1);
    expect(await tested.cholesky({ matrix }, run)).toBeUndefined();
    const a = await tested.cholesky({ matrix, jitter: 1e-18 }, run);
    expectClose(await tested.multiply({ a, b: a, transposeB: true }, run), matrix, 1e-12);
    const hopeless = tested.cholesky({ matrix: mapValues(matrix, () => NaN), jitter: 1 }, run);
    await expect(hopeless).rejects.toThrow(orthantError('ERR_NUMERICAL', /not positive definite/));
  });

  test.each([1, 2, 3, 37])('finds the eigenpairs at size %i', async (count) => {
    const matrix = await covariance(count);
    const [found, expected] = await Promise.all(
      [backend, reference].map((each) => each.eigenpairs({ matrix, count }, run)),
    );
    expectClose(found.values, expected.values, 1e-13);
    expectClose(found.vectors, expected.vectors, 1e-10);
    expectClose((await backend.eigenvalues({ matrix }, run)).values, expected.values, 1e-13);
  });

  test.each([
    ['all of a full matrix', () => covariance(290), 290],
    ['a few, by Lanczos', () => covariance(290), 6],
    ['a few of a matrix of rank 3', () => covariance(290, 3), 6],
    ['a few of the identity', () => identity(250), 4],
    ['a few of zero', () => matrixOf(250, 250, () => 0), 4],
    ['all of a constant matrix', () => matrixOf(60, 60, () => 1), 60],
  ])('eigenpairs: %s', async (__, make, count) => {
    const matrix = await make();
    const { values, vectors } = await backend.eigenpairs({ matrix, count }, run);
    expectClose(
      values,
      (await backend.eigenvalues({ matrix }, startRun({ threads: 1 }))).values.slice(0, count),
      1e-10,
    );
    expectClose(await backend.gram({ a: vectors }, run), identity(count), 1e-10);
    expectClose(
      await backend.multiply({ a: matrix, b: vectors }, run),
      mapValues(vectors, (value, i) => value * values[i % count]),
      1e-9,
    );
  });

  test('refuses shapes that do not match, and NaN', async () => {
    const [a, b] = [normalMatrix(3, 2, 1), normalMatrix(3, 3, 1)];
    const refused = orthantError('ERR_INVALID_ARGUMENT', /must/);
    await expect(backend.multiply({ a, b }, run)).rejects.toThrow(refused);
    await expect(backend.cholesky({ matrix: a }, run)).rejects.toThrow(refused);
    await expect(backend.solveTriangular({ lower: b, b: transpose(a), form: 'both' }, run)).rejects.toThrow(
      refused,
    );
    await expect(backend.eigenpairs({ matrix: b, count: 4 }, run)).rejects.toThrow(refused);
    await expect(backend.eigenvalues({ matrix: mapValues(b, () => NaN) }, run)).rejects.toThrow(
      orthantError('ERR_NUMERICAL', /not finite/),
    );
  });
});
