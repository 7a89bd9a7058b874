const { compare, compareGroups, ddks } = require('orthant');
const { normalMatrix } = require('../support/data');
const { orthantError } = require('../support/errors');
const { inNewProcess } = require('../support/process');

const method = 'ddks';
const range = (from, length) => Array.from({ length }, (_, i) => from + i);

describe('p-values', () => {
  test('never reach zero', async () => {
    const result = await compare(range(0, 30), range(1000, 30), { method, permutations: 99 });
    expect(result).toMatchObject({ statistic: 1, pValue: 0.01, differ: true });
  });

  test('ties give distance 0 and p = 1', async () => {
    const values = [2, 2, 2, 5, 5, 9];
    expect(await compare(values, values.toReversed(), { method })).toMatchObject({ statistic: 0, pValue: 1 });
  });

  test('hold their level with unequal sizes', async () => {
    let rejections = 0;
    for (let seed = 0; seed < 500; seed++) {
      const [a, b] = [normalMatrix(60, 3, 2 * seed), normalMatrix(25, 3, 2 * seed + 1)];
      rejections += (await compare(a, b, { method, permutations: 199, seed })).differ;
    }
    expect(rejections).toBeGreaterThanOrEqual(13);
    expect(rejections).toBeLessThanOrEqual(38);
  });

  test('enumeration over several batches counts every split once', async () => {
    // Only the observed split and its mirror image separate the samples wholly.
    const result = await compare(range(0, 7), range(7, 7), { method, permutations: 5000 });
    expect(result).toMatchObject({ pValue: 2 / 3432, permutations: 3431, pValueMethod: 'enumeration' });
  });

  test('are left out with no permutations', async () => {
    expect(await compare([1], [2], { method, permutations: 0 })).toMatchObject({
      statistic: 1,
      pValue: null,
    });
  });

  test('come with a warning where they mislead', async () => {
    const warnings = async (options) =>
      (await compare(range(0, 10), range(5, 10), { method, ...options })).warnings;
    expect(await warnings({ pValueMethod: 'analytic' })).toEqual([expect.stringMatching(/under 20 rows/)]);
    expect(await warnings({ permutations: 9 })).toEqual([expect.stringMatching(/cannot fall below 1\/10/)]);
    expect(await warnings({})).toEqual([]);
  });
});

test('a reported seed repeats the result on any backend, thread count and process', async () => {
  const [a, b] = [1, 2].map((seed) => [...normalMatrix(40, 1, seed).data]);
  const { seed, pValue } = await compare(a, b, { method, permutations: 2500 });
  const options = { method, permutations: 2500, seed };
  expect((await compare(a, b, { ...options, threads: 1 })).pValue).toBe(pValue);
  expect((await compare(a, b, { ...options, backend: 'reference' })).pValue).toBe(pValue);
  const again = inNewProcess((...args) => require('orthant').compare(...args), { args: [a, b, options] });
  expect(again.value.pValue).toBe(pValue);
});

describe('tables', () => {
  const a = [
    { u: 1, v: 2, note: null },
    { u: 3, v: null },
    { u: 5, v: 6 },
  ];
  const b = [{ u: 9, v: 9, extra: 1 }];

  test('a gap leaves its row out, and the result says so', async () => {
    const result = await ddks(a, b);
    expect(result).toMatchObject({
      rows: [2, 1],
      droppedRows: [1, 0],
      warnings: [expect.stringMatching(/1 row of 3.*"v"/)],
    });
    expect(result.columns.filter(({ used }) => !used).map(({ reason }) => reason)).toEqual([
      'only in a',
      'only in b',
    ]);
  });

  test('a gap in an unused column costs nothing', async () => {
    expect((await ddks(a, b, { columns: ['u'], missing: 'error' })).rows).toEqual([3, 1]);
  });

  test('the witness of two groups names a row of the whole table', async () => {
    const rows = [
      { g: null, u: 0 },
      { g: 'p', u: 1 },
      { g: 'q', u: 8 },
      { g: 'p', u: 2 },
    ];
    const { witness, warnings } = await compareGroups(rows, { by: 'g', method });
    expect(witness.origin).toEqual({ sample: 1, row: 2 });
    expect(warnings).toContainEqual(expect.stringMatching(/1 row with no "g"/));
  });
});

test.each([
  [
    [
      [1, 2],
      [3, NaN],
    ],
    [[1, 2]],
    {},
    'ERR_NOT_FINITE',
    /a has NaN at row 1, column 1/,
  ],
  [[1], [2, -Infinity], {}, 'ERR_NOT_FINITE', /b has -Infinity at row 1/],
  [[{ u: Infinity }], [{ u: 1 }], {}, 'ERR_NOT_FINITE', /record 0, column "u"/],
  [[1, '2'], [1], {}, 'ERR_INVALID_ARGUMENT', /"2" at row 1/],
  [[], [1], {}, 'ERR_EMPTY', /a has no rows/],
  [[[1, 2], [3]], [[1, 2]], {}, 'ERR_SHAPE', /Row 1 of a has 1 value/],
  [[[1, 2]], [1], {}, 'ERR_SHAPE', /2 numeric columns and the second has 1/],
  [{ data: new Float64Array(5), rows: 2, columns: 3 }, [1], {}, 'ERR_SHAPE', /5 values/],
  ['a.csv', [1], {}, 'ERR_INVALID_ARGUMENT', /a must be an array/],
  [[{ u: 'p' }], [{ u: 'q' }], {}, 'ERR_EMPTY', /no numeric column/],
  [[{ u: 1 }, { u: null }], [{ u: 1 }], { missing: 'error' }, 'ERR_MISSING_VALUE', /record 1, column "u"/],
  [[{ wind: 1 }], [{ wind: 1 }], { columns: ['wnd'] }, 'ERR_UNKNOWN_COLUMN', /Did you mean "wind"/],
  [[1], [2], { permutation: 9 }, 'ERR_UNKNOWN_OPTION', /Did you mean "permutations"/],
  [[1], [2], { permutations: 1.5 }, 'ERR_INVALID_ARGUMENT', /permutations must be a whole number/],
  [[1], [2], { alpha: 5 }, 'ERR_INVALID_ARGUMENT', /alpha must be .* below 1, not 5/],
  [[1], [2], { seed: -1 }, 'ERR_INVALID_ARGUMENT', /seed must be/],
  [[1], [2], { maxMemory: 100 }, 'ERR_MEMORY', /needs about .* maxMemory is 100 bytes/],
])('refuses %j against %j with %j', async (a, b, options, code, message) => {
  await expect(compare(a, b, { method, ...options })).rejects.toThrow(orthantError(code, message));
});
