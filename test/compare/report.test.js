const { compare, compareGroups, readTable } = require('orthant');
const { comparisonReport } = require('orthant/report');
const { ticksOf } = require('#lib/report/axes');
const { normalMatrix, vegaFile } = require('../support/data');
const { orthantError } = require('../support/errors');
const { normalRows } = require('./samples');

const reportOf = async (a, b, options) =>
  comparisonReport(await compare(a, b, { seed: 1, permutations: 99, returnPermutations: true, ...options }), [
    a,
    b,
  ]);

test('has the verdict, the ranked columns, the region and the permutations, and asks for nothing', async () => {
  const weather = await readTable(vegaFile('weather.csv'));
  const result = await compareGroups(weather, { by: 'location', seed: 1, returnPermutations: true });
  const html = await comparisonReport(result, weather);
  expect(html).toMatch(/<h1>Seattle and New York differ \(p = 0.001/);
  expect(html).toMatch(/<b>wind<\/b>.*<b>temp_min<\/b>.*<b>weather<\/b>/s);
  expect(html).toMatch(/wind &#60; 4.7.*79.4% of Seattle.*30.6% of New York/);
  expect(html).toContain('Permutation distribution');
  expect(html).not.toMatch(/<script|https?:|\b(src|href)=|url\(|NaN|undefined/);
});

test("escapes users' text", async () => {
  const text = '"><script>alert(1)</script>';
  const [a, b] = [1, 2].map((seed) =>
    normalRows(30, 2, seed, ([u, v], _, i) => ({ [text]: u + 9 * seed, v, kind: i % 2 ? text : 'plain' })),
  );
  const html = await comparisonReport(await compare(a, b), [a, b], { names: [text, '</title><b>'] });
  expect(html).not.toMatch(/<script|"><b>.<\/title>|<\/title><b>/);
  expect(html).toContain('&#34;&#62;&#60;script&#62;');
});

test('its size does not grow with the rows', async () => {
  const sizes = [];
  for (const rows of [1000, 30_000])
    sizes.push((await reportOf(normalMatrix(rows, 3, 1), normalMatrix(rows, 3, 2))).length);
  expect(sizes[1]).toBeLessThan(1.1 * sizes[0]);
  expect(sizes[1]).toBeLessThan(200_000);
});

test.each([
  ['one row each', [1], [2], {}],
  ['a constant', [3, 3, 3], [3, 3], {}],
  ['an empty column', [{ u: 1, v: null, k: null }], [{ u: 2, v: 1, k: 'p' }], {}],
  [
    'huge and tiny values',
    ...[1, 2].map((seed) => normalRows(20, 2, seed, ([u, v]) => [1e300 * u, 1e-300 * v])),
    {},
  ],
  ['a named method on many columns', normalMatrix(20, 30, 1), normalMatrix(20, 30, 2), { method: 'mmd' }],
])('draws %s', async (_, a, b, options) => {
  const html = await reportOf(a, b, options);
  expect(html).toContain('<svg');
  expect(html).not.toMatch(/NaN|undefined|Infinity/);
});

test('ticks fall on round numbers and dates', () => {
  const texts = (domain, kind) => ticksOf({ domain, kind }, 5).map(({ text }) => text);
  expect(texts([-0.13, 0.31])).toEqual(['-0.1', '0', '0.1', '0.2', '0.3']);
  expect(texts([0, 90_000])).toEqual(['0', '20k', '40k', '60k', '80k']);
  expect(texts([Date.UTC(2011, 5), Date.UTC(2015, 2)], 'date')).toEqual(['2012', '2013', '2014', '2015']);
});

test('refuses what is not a comparison and its data', async () => {
  await expect(comparisonReport({}, [[1], [2]])).rejects.toThrow(
    orthantError('ERR_INVALID_ARGUMENT', /result must be/),
  );
  await expect(comparisonReport(await compare([1], [2]), [[1]])).rejects.toThrow(
    orthantError('ERR_INVALID_ARGUMENT', /\[a, b\]/),
  );
});
