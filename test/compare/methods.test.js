// What every method must do as a test.
const { compare, compareGroups } = require('orthant');
const { normalMatrix } = require('../support/data');
const { orthantError } = require('../support/errors');
const { dependentRows, normalRows, range } = require('./samples');

const METHODS =
  'auto ddks vdks rdks maxMarginalKs hotellingT2 histogramKl mmd energy wasserstein slicedWasserstein sinkhorn rjsd'.split(
    ' ',
  );

describe.each(METHODS)('%s', (method) => {
  // The level of a test is exact if, over all ways to split some rows, at most k give p <= k / splits.
  test('holds its level with unequal sizes and ties', async () => {
    const rows = [
      [0, 1],
      [0, 1],
      [1, 3],
      [2, 0],
      [2, 3],
      [5, 1],
      [6, 7],
    ];
    const counts = [];
    for (const j of rows.keys()) {
      for (let i = 0; i < j; i++) {
        const rest = rows.filter((_, k) => k !== i && k !== j);
        counts.push(Math.round(21 * (await compare([rows[i], rows[j]], rest, { method, seed: 1 })).pValue));
      }
    }
    counts.sort((a, b) => a - b).forEach((count, k) => expect(count).toBeGreaterThan(k));
    expect(counts[0]).toBeLessThan(21);
  });

  test('gives the floor for samples far apart, and 1 for ties', async () => {
    const apart = await compare(range(0, 30), range(1000, 30), { method, permutations: 99, seed: 0 });
    expect(apart).toMatchObject({ method, pValue: 0.01, differ: true });
    const values = [2, 2, 2, 5, 5, 9];
    const tied = await compare(values, values.toReversed(), { method, permutations: 29 });
    expect(tied).toMatchObject({ statistic: expect.closeTo(0, 12), pValue: 1 });
  });

  test('repeats its bits on one thread, and its p-value on the reference', async () => {
    const [a, b] = [normalMatrix(9, 2, 1), normalMatrix(7, 2, 2)];
    const options = { method, permutations: 19, seed: 0, ...(method === 'sinkhorn' && { epsilon: 3 }) };
    const pending = compare(a, b, options);
    const copy = { ...a, data: a.data.slice() };
    a.data.fill(NaN);
    const result = await pending;
    expect(await compare(copy, b, { ...options, threads: 1 })).toEqual(result);
    expect((await compare(copy, b, { ...options, backend: 'reference' })).pValue).toBe(result.pValue);
  });

  test('reports progress, and can be cancelled', async () => {
    const controller = new AbortController();
    const onProgress = ({ fraction }) => fraction > 0 && controller.abort();
    const options = { method, permutations: 1e5, earlyStop: false, signal: controller.signal, onProgress };
    await expect(compare(normalMatrix(40, 2, 1), normalMatrix(40, 2, 2), options)).rejects.toMatchObject({
      code: 'ERR_ABORTED',
    });
  });
});

const [a, b] = [normalRows(40, 2, 1), normalRows(30, 2, 2)];

test('an early stop comes at the twentieth extreme permutation', async () => {
  const options = { method: 'energy', seed: 1, returnPermutations: true };
  const { observed, values } = (await compare(a, b, options)).nullDistribution;
  const draws = [...values.keys()].filter((k) => values[k] >= observed)[19] + 1;
  expect(await compare(a, b, { ...options, earlyStop: true })).toMatchObject({
    permutations: draws,
    pValue: 20 / draws,
  });
});

test('blocks of rows keep one label, and the remainder is left out', async () => {
  const firsts = new Set();
  const method = (first) => firsts.add(first.data.join()).size;
  const result = await compare([1, 2, 3, 4, 5], [6, 7], { method, blockLength: 2 });
  expect(result).toMatchObject({ method: 'custom', rows: [4, 2], blockLength: 2, permutations: 2 });
  expect([...firsts]).toEqual(['1,2,3,4', '1,2,6,7', '3,4,6,7']);
});

test('a named method warns of autocorrelated rows, and takes blocks when asked', async () => {
  const series = [1, 2].map((seed) => dependentRows(410, 2, 0.5, seed));
  const run = (blockLength) => compare(...series, { method: 'rdks', permutations: 99, blockLength });
  expect(await run()).toMatchObject({
    blockLength: 1,
    warnings: [expect.stringMatching(/autocorrelated.*too small/)],
  });
  expect(await run('auto')).toMatchObject({ blockLength: 20, rows: [400, 400] });
  expect((await run(1)).warnings).toEqual([]);
});

test.each(['vdks', 'rdks', 'ks'])(
  'the bound of %s is no less than the exact p-value, and has no floor',
  async (method) => {
    const few = [a.slice(0, 5), b.slice(0, 4).map(([u, v]) => [u + 2, v + 2])];
    const bound = async (samples) => (await compare(...samples, { method, pValueMethod: 'bound' })).pValue;
    expect((await bound(few)) + 1e-12).toBeGreaterThanOrEqual((await compare(...few, { method })).pValue);
    expect(await bound([range(0, 30), range(1000, 30)])).toBeLessThan(1e-14);
  },
);

test('of many groups, each is compared with the rest, and adjusted', async () => {
  const rows = normalRows(160, 2, 1, ([u, v], _, i) => ({
    site: 'pqrs'[i % 4],
    u: u + (i % 4 === 2 ? 4 : 0),
    v,
    id: i,
  }));
  const result = await compareGroups(rows, { by: 'site', seed: 1 });
  expect(result).toMatchObject({
    groups: [...'pqrs'],
    group: 'r',
    pValue: 0.004,
    differ: true,
    rows: [40, 120],
  });
  expect(result.columns.map(({ pValue, reason }) => reason ?? pValue < 0.05)).toEqual([
    'defines the groups',
    true,
    false,
    'row numbers',
  ]);
  const pValues = result.comparisons.map(({ pValue }) => pValue);
  expect(pValues).toEqual(pValues.toSorted((p, q) => p - q));
  expect(rows[result.witness.origin.row].u).toBe(result.witness.region[0].value);
});

test.each([
  [{ method: 'wassersten' }, 'ERR_INVALID_ARGUMENT', /Did you mean "wasserstein"/],
  [{ epsilon: 1 }, 'ERR_UNKNOWN_OPTION', /epsilon is an option of the method sinkhorn, not of auto/],
  [{ method: 'mmd', weights: [null, null] }, 'ERR_UNKNOWN_OPTION', /weights/],
  [{ method: 'rdks', pValueMethod: 'analytic' }, 'ERR_INVALID_ARGUMENT', /rdks has no analytic p-value/],
  [{ pValueMethod: 'bound' }, 'ERR_INVALID_ARGUMENT', /auto has no bound p-value/],
  [{ blockLength: 31 }, 'ERR_INVALID_ARGUMENT', /only 30 rows/],
  [{ method: () => NaN }, 'ERR_CALLBACK', /finite number, not NaN/],
  [{ method: () => JSON.parse('') }, 'ERR_CALLBACK', /Your statistic threw/],
  [{ maxMemory: 1e5 }, 'ERR_MEMORY', /automatic test needs about/],
])('refuses %j', async (options, code, message) => {
  await expect(compare(a, b, options)).rejects.toThrow(orthantError(code, message));
});
