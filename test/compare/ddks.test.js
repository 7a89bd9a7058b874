const { readFileSync } = require('node:fs');
const { runInNewContext } = require('node:vm');
const { compare, compareGroups, ddks, readTable } = require('orthant');
const { cases } = require('../fixtures/ddks-cases.json');
const { normalMatrix, seeded, vegaFile } = require('../support/data');

const X = [
  [0, 0],
  [1, 2],
  [2, 1],
  [3, 3],
];
const Y = [
  [1, 1],
  [2, 4],
  [4, 2],
  [4, 5],
  [5, 3],
];

describe.each(['cpu', 'reference'])('%s', (backend) => {
  const pValue = async (a, b, options) =>
    (await compare(a, b, { method: 'ddks', backend, ...options })).pValue;

  test.each(cases)('$name', async ({ x, y, expected, authorsDdks }) => {
    const { numerator, statistic } = await ddks(x, y, { backend });
    expect(numerator).toBe(expected.numerator);
    expect(Math.abs(statistic - authorsDdks)).toBeLessThan(2e-7);
    expect((await pValue(x, y, { pValueMethod: 'analytic' })) / expected.analyticP).toBeCloseTo(1, 9);
    expect(
      (await pValue(x, y, { pValueMethod: 'analytic', rate: 'plugin' })) / expected.analyticPPlugin,
    ).toBeCloseTo(1, 9);
    expect((await pValue(x, y, { pValueMethod: 'bound' })) / expected.boundP).toBeCloseTo(1, 9);
  });

  test('the worked example', async () => {
    expect(await compare(X, Y, { method: 'ddks', backend })).toMatchObject({
      numerator: 12,
      statistic: 0.6,
      pValue: 77 / 126,
      pValueMethod: 'enumeration',
      backend,
    });
    expect(await pValue(X, Y, { pValueMethod: 'analytic' })).toBeCloseTo(0.4962716113, 9);
    expect(await pValue(X, Y, { pValueMethod: 'analytic', rate: 'plugin' })).toBeCloseTo(0.3550656538, 9);
    expect(await pValue(X, Y, { pValueMethod: 'bound' })).toBe(1);
  });
});

test('the witness region holds the shares that it claims', async () => {
  const { x, y } = cases.at(-1);
  const { statistic, witness } = await ddks(x, y);
  const inside = (row) =>
    witness.region.every(({ side, value }, k) => row[k] >= value === (side === 'upper'));
  expect(witness.counts).toEqual([x.filter(inside).length, y.filter(inside).length]);
  expect(Math.abs(witness.shares[0] - witness.shares[1])).toBeCloseTo(statistic, 14);
  expect(witness.region.map(({ value }) => value)).toEqual([x, y][witness.origin.sample][witness.origin.row]);
});

test.each([2, 5])(
  'order, increasing maps and constant columns change nothing, in %i columns',
  async (columns) => {
    const random = seeded(columns);
    const [a, b] = [60, 37].map((length) =>
      Array.from({ length }, () => Array.from({ length: columns }, () => random.below(6))),
    );
    const { numerator } = await ddks(a, b);
    const changes = [(row) => row.toReversed(), (row) => row.map(Math.exp), (row) => [7, ...row]];
    for (const change of changes)
      expect((await ddks(a.map(change), b.map(change))).numerator).toBe(numerator);
    expect((await ddks(b.toReversed(), a)).numerator).toBe(numerator);
    expect((await ddks(a, a)).numerator).toBe(0);
  },
);

test('values that differ only in their last bits, and the two zeros, are ranked rightly', async () => {
  const close = Array.from({ length: 600 }, (_, i) => 1 + i * Number.EPSILON);
  expect((await ddks([-1e300, ...close.slice(0, 300)], [1e300, ...close.slice(300)])).statistic).toBe(1);
  expect((await ddks([-0, 1], [0, 1])).statistic).toBe(0);
});

test('every form of data gives the same answer', async () => {
  const flat = X.flat();
  const forms = [
    { data: Float32Array.from(flat), rows: 4, columns: 2 },
    { data: Float64Array.of(9, ...flat).subarray(1), rows: 4, columns: 2 },
    { data: runInNewContext(`Float64Array.of(${flat})`), rows: 4, columns: 2 },
    X.map((row) => Int32Array.from(row)),
    X.map(([u, v]) => ({ u, label: 'text', v })),
  ];
  for (const form of forms) expect((await ddks(form, Y)).numerator).toBe(12);
  const reordered = Y.map(([u, v]) => ({ ' V': v, U: u }));
  expect((await ddks(forms.at(-1), reordered)).numerator).toBe(12);
});

test('the input may change as soon as the call returns', async () => {
  const [a, b] = [normalMatrix(300, 2, 1), normalMatrix(300, 2, 2)];
  const options = { method: 'ddks', seed: 1 };
  const expected = await compare(a, b, options);
  const pending = compare(a, b, options);
  a.data.fill(NaN);
  expect(await pending).toEqual(expected);
});

test('weather by location', async () => {
  const result = await compareGroups(await readTable(vegaFile('weather.csv')), {
    by: 'location',
    method: 'ddks',
  });
  expect(result).toMatchObject({ statistic: 713 / 1461, pValue: 0.001, groups: ['Seattle', 'New York'] });
});

test('even against odd flights', async () => {
  const flights = JSON.parse(readFileSync(vegaFile('flights-200k.json'), 'utf8'));
  const [even, odd] = [0, 1].map((parity) => flights.filter((_, row) => row % 2 === parity));
  expect((await ddks(even, odd)).statistic).toBe(0.00442);
});
