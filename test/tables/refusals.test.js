const { readFileSync } = require('node:fs');
const { gzipSync } = require('node:zlib');
const { readTable } = require('orthant');
const { completeRows } = require('#lib/core/complete-rows');
const { scratchFolder } = require('../support/data');
const { orthantError } = require('../support/errors');
const { fixture, plain } = require('./support');

const scratch = scratchFolder();
const read = (content, options) => readTable(scratch.write('table', content), options);
const cut = (name) => readFileSync(fixture(name)).subarray(0, -20);

test.each([
  ['a long row', 'u,v\n1,2\n3,4,5\n6,7', /line 3 has 3 cells, but the header has 2.*--bad-rows/],
  ['a short row', 'u,v\n"a\nb",2\n3\n6,7', /line 4 has 1 cell/],
  ['a last row cut short', 'u,v\n1,2\n3', /line 3 has 1 cell/],
  ['a row pushed along by a blank', 'u,v,w\n1,2,3\n4,,5,\n6,7,8', /line 3 has 4 cells/],
  ['a header that is too short', 'u,v\n1,2,3,4\n5,6,7,8', /line 2 has 4 cells/],
  ['a header one short of fractions', 'u,v\n1.5,2,3\n4.5,5,6', /line 2 has 3 cells/],
  ['a header repeated in another order', 'u,v\n1,2\nv,u\n3,4', /line 3 repeats the header/],
  ['an open quote', 'u,v\n1,2\n"3,4\n5,6', /line 3 opens a quote/],
  ['a broken JSON line', '{"a":1}\n{a:2}', /not valid JSON.*line 2/],
  ['JSON cut short', '[{"a":1},', /cut short/],
  ['uneven JSON rows', '[[1,2],[3]]', /record 2 has 1 value/],
  ['uneven JSON columns', '{"a":[1,2],"b":[3]}', /"a" has 2 values but "b" has 1/],
  ['a repeated LIBSVM index', '1 1:2\n0 2:1 2:3', /line 2 has "2:3"/],
  ['gzip cut short', gzipSync('u\n1\n2\n').subarray(0, -6), /gzip.*cut short/],
  ['Parquet cut short', cut('shops.parquet'), /Parquet.*cut short/],
  ['Arrow cut short', cut('nested.arrow'), /Arrow.*cut short/],
  ['xlsx cut short', cut('shops.xlsx'), /xlsx.*cut short/],
  ['.npy cut short', cut('float64.npy'), /cut short/],
  ['.npy of strings', readFileSync(fixture('strings.npy')), /no plain real numbers/],
  ['an old workbook', Buffer.from('d0cf11e0a1b11ae1', 'hex'), /\.xls workbook/],
  ['a web page', '<!DOCTYPE html>\n<p>Not found, sorry', /HTML/],
  ['other binary data', Buffer.from(Array.from({ length: 999 }, (_, i) => (7 * i) % 41)), /not text/],
])('refuses %s', async (_, content, message) => {
  await expect(read(content)).rejects.toThrow(orthantError('ERR_PARSE', message));
});

test.each([
  ['columns', () => '1,'.repeat(100_001), /100,000 columns/],
  ['a LIBSVM index', () => '1 99999999999:1', /100,000 columns/],
  ['a cell', () => `u,v\n1,"${'x'.repeat(16e6 + 1)}"`, /line 2, has a cell of over 16 MB/],
  ['nesting', () => '['.repeat(1e5), /64 levels/],
  ['unpacking', () => gzipSync(Buffer.alloc(3e7, 'x')), /300 times/],
  ['sparseness', () => '1 9999:1\n'.repeat(5000), /one cell of 2000/],
])('the limit on %s', async (_, content, message) => {
  await expect(read(content())).rejects.toThrow(orthantError('ERR_LIMIT', message));
});

test('bad rows can be skipped or filled, with a warning', async () => {
  const content = 'u,v\n1,2\n3\n5,6';
  const [skipped, filled] = [
    await read(content, { badRows: 'skip' }),
    await read(content, { badRows: 'fill' }),
  ];
  expect([plain(skipped).u, plain(filled).v]).toEqual([
    [1, 5],
    [2, null, 6],
  ]);
  expect(skipped.source.warnings).toEqual([expect.stringMatching(/line 3 .* left out/)]);
  expect(skipped.source.locate(1)).toBe('line 4');
});

test('only a gap in a used column leaves a row out', async () => {
  const table = await read('u,v\n1,\n\n2,\n,5');
  const [u, v] = table.columns;
  expect([...completeRows(table, [u], 'drop').rows]).toEqual([0, 1]);
  expect(() => completeRows(table, [u], 'error')).toThrow(
    orthantError('ERR_MISSING_VALUE', /line 5, column "u"/),
  );
  expect(() => completeRows(table, [u, v], 'drop')).toThrow(
    orthantError('ERR_EMPTY', /"v" \(2\) and "u" \(1\)/),
  );
});

test('wrong paths and options', async () => {
  await expect(read(' \n')).rejects.toThrow(orthantError('ERR_EMPTY', /is empty/));
  await expect(readTable(scratch.folder)).rejects.toThrow(orthantError('ERR_FILE', /folder/));
  await expect(read('1', { delimeter: ';' })).rejects.toThrow(
    orthantError('ERR_UNKNOWN_OPTION', /"delimiter"/),
  );
  for (const options of [
    { delimiter: 'ab' },
    { encoding: 'latin99' },
    { na: '-999' },
    { types: { a: 'int' } },
  ]) {
    await expect(read('1', options)).rejects.toThrow(orthantError('ERR_INVALID_ARGUMENT', /must be/));
  }
});

test('reading keeps to maxMemory, reports progress and can be cancelled', async () => {
  const path = scratch.write('long.csv', `u,v\n${'1.25,2.5\n'.repeat(100_000)}`);
  await expect(readTable(path, { maxMemory: 1e6 })).rejects.toThrow(
    orthantError('ERR_MEMORY', /readBatches/),
  );
  const fractions = [];
  await readTable(path, { onProgress: ({ fraction }) => fractions.push(fraction) });
  expect([fractions.length > 2, fractions.at(-1)]).toEqual([true, 1]);
  const controller = new AbortController();
  const cancelled = readTable(path, { signal: controller.signal, onProgress: () => controller.abort() });
  await expect(cancelled).rejects.toMatchObject({ code: 'ERR_ABORTED' });
});
