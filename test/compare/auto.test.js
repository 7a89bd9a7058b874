const { compare, ddks, readTable } = require('orthant');
const { gatherEvidence } = require('#lib/compare/auto/evidence');
const { frameOf } = require('#lib/compare/auto/frame');
const { inspectInputs } = require('#lib/compare/pool');
const { selectBackend } = require('#lib/backend/select');
const { startRun } = require('../support/backends');
const { normalMatrix, scratchFolder } = require('../support/data');
const { orthantError } = require('../support/errors');
const { expectClose } = require('../support/matrices');
const { dependentRows, normalRows, range, X, Y } = require('./samples');

const changed = ({ columns }) =>
  columns.filter(({ pValue }) => pValue <= 0.05).map(({ name, change }) => `${name} ${change}`);

test.each(['cpu', 'reference'])('the worked example, on %s', async (backend) => {
  const frame = frameOf(inspectInputs(X, Y), {});
  const run = startRun({ backend });
  const scores = await selectBackend(backend).scoreVariables(
    { variables: { values: frame.values, split: 4 } },
    run,
  );
  const { evidence } = await gatherEvidence(frame, scores, 1, { permutations: 999 }, run);
  const columns = [0.6, 1.090201224, 0.067189597, 0.4, 1.0170417681, 0.0196936601];
  const joint = [0.5722315587, 1.136978588, 0.6003464736, 0.5174703038, 0.5044957266, 0.6];
  expectClose(
    evidence.flatMap(({ batches }) => [...batches[0]]),
    [...columns, ...joint],
    1e-9,
  );
  expect(await compare(X, Y, { backend })).toMatchObject({
    method: 'auto',
    pValue: 80 / 126,
    statistic: 0.6,
    columns: [
      { pValue: 113 / 126, effect: 0.6, medians: [1.5, 4] },
      { pValue: 119 / 126, effect: 0.4 },
    ],
    ddks: { statistic: 0.6, exact: true },
    witness: (await ddks(X, Y)).witness,
  });
});

test('of all 126 splits of mixed rows, at most k have p <= k / 126', async () => {
  const rows = [...X, ...Y].map(([u, v], i) => ({
    u,
    v: i === 2 ? null : v,
    kind: ['p', 'q', 'r', null][((i * i) % 7) % 4],
  }));
  const counts = [];
  for (let marks = 0; marks < 512; marks++) {
    const [a, b] = [1, 0].map((side) => rows.filter((_, i) => ((marks >> i) & 1) === side));
    if (a.length === 4) counts.push(Math.round(126 * (await compare(a, b)).pValue));
  }
  counts.sort((p, q) => p - q).forEach((count, k) => expect(count).toBeGreaterThan(k));
  expect(counts[0]).toBeLessThanOrEqual(2);
});

describe('names what changed', () => {
  const table = (seed, change = (row) => row) =>
    normalRows(300, 4, seed, ([u, v, w, z], random) =>
      change({ u, v, w, z, kind: 'pqr'[random.below(3)] }, random),
    );
  const against = (change) => compare(table(1), table(2, change), { seed: 1 });

  test.each([
    [/^u (location|distribution)$/, (row) => ({ ...row, u: row.u + 0.6 })],
    [/^v spread$/, (row) => ({ ...row, v: 1.7 * row.v })],
    [/^kind shares$/, (row, random) => ({ ...row, kind: random.uniform() < 0.3 ? 'new' : row.kind })],
    [/^w missing$/, (row, random) => ({ ...row, w: random.uniform() < 0.2 ? null : row.w })],
    [/^z missing$/, (row) => ({ ...row, z: null })],
  ])('%s', async (expected, change) => {
    const result = await against(change);
    expect(changed(result)).toEqual([expect.stringMatching(expected)]);
    for (const part of [...result.columns, ...result.pairs, ...result.families])
      expect(part.pValue).toBeGreaterThanOrEqual(result.pValue);
  });

  test('a correlation, which counts toward the least effect', async () => {
    const change = (row) => ({ ...row, w: 0.8 * row.u + 0.6 * row.w });
    const result = await compare(table(1), table(2, change), { seed: 1, minEffect: 0.2 });
    expect(changed(result)).toEqual([]);
    expect(result.differ).toBe(true);
    expect(result.pairs[0]).toEqual({
      columns: ['u', 'w'],
      pValue: 0.001,
      correlations: [expect.closeTo(0, 0), expect.any(Number)],
    });
    // Spearman's for a normal correlation of 0.8 is 0.786, with a standard error of 0.025.
    expect(Math.abs(result.pairs[0].correlations[1] - 0.786)).toBeLessThan(0.075);
  });

  test('nothing, early', async () => {
    expect(await against()).toMatchObject({
      differ: false,
      permutations: 99,
      warnings: [],
      rowOrder: { kind: 'independent' },
    });
  });

  test('whatever the scale of a column', async () => {
    const warp = (row) => ({ ...row, u: Math.exp(5 * row.u) });
    const pValues = ({ pValue, columns, families }) => [
      pValue,
      ...[...columns, ...families].map((part) => part.pValue),
    ];
    expect(pValues(await compare(table(1, warp), table(2, warp), { seed: 1 }))).toEqual(
      pValues(await against()),
    );
  });
});

test('one bad column does not sink the job', async () => {
  const [a, b] = [1, 101].map((from) =>
    range(from, 20).map((value) => ({ a: value, b: null, c: 4, id: value, who: `n${value}` })),
  );
  expect((await compare(a, b)).columns).toMatchObject([
    { effect: 1, pValue: 0.001 },
    { used: false, reason: 'no values' },
    { effect: 0, pValue: 1 },
    { used: false, reason: 'row numbers' },
    { used: false, reason: 'every value is different' },
  ]);
});

test('a gap is counted unless the caller says otherwise', async () => {
  const [a, b] = [[{ u: 1, v: 2 }, { u: 3 }, { u: 5, v: 6 }], [{ u: 1, v: 2 }]];
  expect(await compare(a, b)).toMatchObject({
    rows: [3, 1],
    columns: [{}, { missing: [1 / 3, 0] }],
    ddks: { rows: [2, 1] },
  });
  expect(await compare(a, b, { missing: 'drop' })).toMatchObject({ rows: [2, 1], droppedRows: [1, 0] });
  await expect(compare(a, b, { missing: 'error' })).rejects.toThrow(
    orthantError('ERR_MISSING_VALUE', /record 1, column "v"/),
  );
  await expect(compare([{ u: Infinity }], b)).rejects.toThrow(
    orthantError('ERR_NOT_FINITE', /record 0, column "u"/),
  );
});

test('categories alone, with rare levels merged and booleans matched across spellings', async () => {
  const scratch = (seed, words) =>
    normalRows(400, 0, seed, (_, random) => ({ zip: `z${random.below(90)}`, ok: words[random.below(2)] }));
  const result = await compare(scratch(1, ['yes', 'no']), scratch(2, ['TRUE', 'FALSE']), { seed: 1 });
  expect(result.columns.map(({ levels }) => [levels.length, levels.at(-1).level === null])).toEqual([
    [64, true],
    [2, false],
  ]);
  expect(result.families.map(({ name }) => name)).toEqual(['categorical', 'mmd']);
});

const files = scratchFolder();

test('a file without a header is matched by position', async () => {
  const [a, b] = await Promise.all(
    [
      ['a.csv', 'u,v\n1,2\n3,4\n'],
      ['b.csv', '1,7\n3,8\n'],
    ].map((file) => readTable(files.write(...file))),
  );
  expect((await compare(a, b)).columns).toMatchObject([
    { name: 'u', effect: 0 },
    { name: 'v', effect: 1 },
  ]);
});

test('significance is not taken for size', async () => {
  const values = new Float64Array(200_000).map((_, i) => i / 200_000);
  const result = await compare(
    values,
    values.map((value) => value + 0.01),
    { minEffect: 0.05, permutations: 199 },
  );
  expect(result).toMatchObject({
    pValue: 0.005,
    statistic: expect.closeTo(0.01, 4),
    differ: false,
    blockLength: 1,
  });
  expect(result.warnings).toEqual([expect.stringMatching(/sorted by "0"/)]);
});

test('a wide table and a lopsided pair still find their column', async () => {
  const wide = normalRows(40, 130, 2, (row) => row.with(117, row[117] + 2));
  expect(changed(await compare(normalMatrix(40, 130, 1), wide, { seed: 1, permutations: 99 }))).toEqual([
    expect.stringMatching(/^117 /),
  ]);
  const few = normalRows(15, 2, 2, ([u, v]) => [u, v + 2]);
  expect(changed(await compare(normalMatrix(9000, 2, 1), few, { seed: 1, permutations: 99 }))).toEqual([
    expect.stringMatching(/^1 /),
  ]);
});

test('autocorrelated rows are shuffled in blocks', async () => {
  const run = (correlation, options) =>
    compare(...[1, 2].map((seed) => dependentRows(400, 3, correlation, seed)), { seed: 1, ...options });
  expect(await run(0.5)).toMatchObject({
    blockLength: 20,
    rowOrder: { kind: 'autocorrelated', correlation: expect.closeTo(0.5, 0) },
    warnings: [expect.stringMatching(/autocorrelated.*blockLength: 1/)],
  });
  expect((await run(0.95)).warnings[1]).toMatch(/too few blocks/);
  expect(await run(0.95, { blockLength: 1 })).toMatchObject({ blockLength: 1, warnings: [] });
});

test('without permutations it gives the effects alone', async () => {
  expect(await compare(X, Y, { permutations: 0 })).toMatchObject({
    pValue: null,
    differ: null,
    statistic: 0.6,
    columns: [{ pValue: null }, { effect: 0.4 }],
  });
});
