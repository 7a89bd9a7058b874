const { existsSync, readFileSync } = require('node:fs');
const { gzipSync } = require('node:zlib');
const { readTable } = require('orthant');
const { openRows, outputColumn } = require('#lib/cli/rows');
const { scratchFolder } = require('../support/data');
const { orthantError } = require('../support/errors');
const { orthant } = require('../support/process');
const { fixture, plain, SHOPS } = require('./support');

const scratch = scratchFolder();

async function written(name, rows) {
  await openRows({ out: scratch.path(name) }).output.write(rows);
  return scratch.path(name);
}

test('commands take the reading flags, and match columns by name', () => {
  const clean = scratch.write('clean.csv', 'u,v\n1,2.5\n3,4\n5,6\n');
  const input = gzipSync(' V ;U;extra\n2,5;1;x\n-999;7;x\n4;3;x\n9\n6;5;x\n');
  const flags = ['--method', 'ddks', '--json', '--na', '-999', '--bad-rows', 'skip'];
  const { stdout, stderr } = orthant(['compare', clean, '-', ...flags], { input });
  const result = JSON.parse(stdout);
  expect(result).toMatchObject({ statistic: 0, rows: [3, 3] });
  expect(result.columns.map(({ name, used }) => [name, used])).toEqual([
    ['u', true],
    ['v', true],
    ['extra', false],
  ]);
  expect(stderr).toMatch(/line 5 has 1 cell[^]*Left out 1 row/);
});

describe('writing rows', () => {
  test.each(['csv', 'tsv', 'json', 'jsonl'])('a table comes back from %s', async (format) => {
    const table = await readTable(fixture('shops.arrows'));
    const rows = table.columns.map((column) => outputColumn(column, table.rows));
    expect(plain(await readTable(await written(`shops.${format}`, rows)))).toEqual(SHOPS);
  });

  test('.npy has the bytes that NumPy writes', async () => {
    async function* batches() {
      for (const row of [
        [1, -2, 3],
        [4, 5, -6],
      ])
        yield row.map((value) => ({ name: 'x', values: [value] }));
    }
    expect(readFileSync(await written('a.npy', batches()))).toEqual(readFileSync(fixture('float64.npy')));
  });

  test('a row of gaps keeps its place', async () => {
    const path = await written('gaps.csv', [{ name: 'x', values: [1, NaN, 3] }]);
    expect(plain(await readTable(path)).x).toEqual([1, null, 3]);
  });

  test('no formula or terminal escape comes out', async () => {
    const rows = [
      { name: '=name', values: ['=1+1', ' @SUM(A1)', '-2+3', '-1', '\u001b[2J', 'a;=1'] },
      { name: '__proto__', values: [-1, 2, 3, 4, '\u009b\r', 6] },
    ];
    expect(readFileSync(await written('text.csv', rows), 'utf8').split('\n')).toEqual([
      "'=name,__proto__",
      "'=1+1,-1",
      "' @SUM(A1),2",
      "'-2+3,3",
      '-1,4',
      '\\u001b[2J,\\u009b\\u000d',
      '"a;=1",6',
      '',
    ]);
    const lines = readFileSync(await written('text.jsonl', rows), 'utf8').split('\n');
    expect(lines[4]).toBe('{"=name":"\\u001b[2J","__proto__":"\\u009b\\r"}');
  });

  test('a failure leaves no file', async () => {
    const failure = written('labels.npy', [{ name: 'label', values: ['a'] }]);
    await expect(failure).rejects.toThrow(orthantError('ERR_INVALID_ARGUMENT', /"label" holds text/));
    expect(existsSync(scratch.path('labels.npy'))).toBe(false);
    expect(() => openRows({ out: 'a.xlsx' })).toThrow(orthantError('ERR_INVALID_ARGUMENT', /\.csv/));
  });
});
