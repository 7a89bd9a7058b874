// One table in every form that people save it in.
const { readFileSync } = require('node:fs');
const { gzipSync } = require('node:zlib');
const { encode } = require('iconv-lite');
const { readTable } = require('orthant');
const { scratchFolder } = require('../support/data');
const { orthantError } = require('../support/errors');
const { fixture, plain, SHOP_TYPES, SHOPS, typesOf } = require('./support');

const scratch = scratchFolder();
const read = (content, options) => readTable(scratch.write('table', content), options);

const LINES = [
  'city,day,price,count,open',
  'Zürich,2024-01-31,1234.5,7,true',
  'New York,2024-02-01,-0.5,,false',
  'Oslo,2024-03-15,20.25,12000,true',
];
const CSV = `${LINES.join('\n')}\n`;
const [HEADER, ...BODY] = LINES;
const eachLine = (change) => `${LINES.map(change).join('\n')}\n`;
const swap = (text, ...pairs) => pairs.reduce((result, [from, to]) => result.replaceAll(from, to), text);
const SEMICOLONS = swap(CSV, [',', ';']);
const dates = (...days) => swap(CSV, ...SHOPS.day.map((day, i) => [day, days[i]]));
const RECORDS = [0, 1, 2].map((i) =>
  Object.fromEntries(Object.entries(SHOPS).map(([name, cells]) => [name, cells[i]])),
);
const ROWS = RECORDS.map(Object.values);
const json = JSON.stringify;

const SILENT = {
  clean: CSV,
  'a byte-order mark': `\ufeff${CSV}`,
  'UTF-16': Buffer.from(`\ufeff${CSV}`, 'utf16le'),
  'UTF-16, big-endian and unmarked': Buffer.from(CSV, 'utf16le').swap16(),
  'decomposed accents': CSV.normalize('NFD'),
  CRLF: swap(CSV, ['\n', '\r\n']),
  CR: swap(CSV, ['\n', '\r']),
  'no final newline': CSV.trim(),
  gzip: gzipSync(CSV),
  semicolons: SEMICOLONS,
  tabs: swap(CSV, [',', '\t']),
  bars: swap(CSV, [',', '|']),
  'a sep= line': `sep=;\n${SEMICOLONS}`,
  Markdown: eachLine((line, i) => `| ${swap(line, [',', ' | '])} |${i ? '' : `\n${'|---'.repeat(5)}|`}`),
  'aligned columns': eachLine((line) =>
    line
      .split(',')
      .map((cell) => cell.padEnd(12))
      .join(''),
  ),
  'right-aligned columns': eachLine((line) =>
    line
      .split(',')
      .map((cell) => cell.padStart(12))
      .join(''),
  ),
  'spaces and quotes': swap(CSV, [',,', ',NA,'], ['New York', '"New York"'], [',', ' ']),
  'padded cells': swap(CSV, [',', ' , ']),
  'quoted cells': eachLine((line) => `"${swap(line, [',', '","'])}"`),
  'decimal commas': swap(SEMICOLONS, ['.', ',']),
  'thousands points': swap(SEMICOLONS, ['.', ','], ['1234', '1.234'], ['12000', '12.000']),
  'thousands spaces': swap(SEMICOLONS, ['.', ','], ['1234', '1\u202f234'], ['12000', '12\u00a0000']),
  'thousands commas': swap(CSV, ['1234.5', '"1,234.5"'], ['12000', '"12,000"']),
  'bare points and exponents': swap(CSV, ['-0.5', '-.5'], ['12000', '12E3'], ['20.25', '2.025D+01']),
  percentages: swap(CSV, ['1234.5', '+1234.5%'], ['-0.5', '\u22120.5 %'], ['20.25', '20.25%']),
  currency: swap(CSV, ['1234.5', '"$1,234.50"'], ['-0.5', '($0.50)'], ['20.25', '$ 20.25']),
  'one unit': swap(CSV, ['1234.5', '1234.5 kg'], ['-0.5', '-0.5 kg'], ['20.25', '20.25kg']),
  comments: `# Shops, by city\n# 2024\n${swap(CSV, ['Oslo', '# checked\nOslo'])}`,
  'a header in a comment': `# ${CSV}`,
  'blank lines': `\n${swap(CSV, ['\n', '\n\n'])},,,,\n`,
  'trailing separators': swap(CSV, ['\n', ',\n']),
  'trailing separators in the rows only': eachLine((line, i) => (i ? `${line},` : line)),
  'an empty unnamed column': eachLine((line) => line.replace(',', ',,')),
  'a repeated header': swap(CSV, ['Oslo', `${HEADER}\nOslo`]),
  ...Object.fromEntries(
    'NA N/A NaN null None ? - . **** #DIV/0!'
      .split(' ')
      .map((gap) => [`${gap} as a gap`, swap(CSV, [',,', `,${gap},`])]),
  ),
  'booleans in any case': swap(CSV, ['7,true', '7,TRUE'], ['false', 'False']),
  'the day first': dates('31/01/2024', '01/02/2024', '15/03/2024'),
  'the month first': dates('1/31/24', '2/1/24', '3/15/24'),
  'dates with points': dates('31.01.2024', '1.2.2024', '15.03.2024'),
  'month names': dates('31 Jan 2024', '"February 1, 2024"', '15-Mar-24'),
  'times and zones': dates('2024/01/31 12:00 AM', '2024-02-01T01:30:00+01:30', '2024-03-15 00:00:00.000 UTC'),
  'JSON records': json(RECORDS, null, 1),
  'JSON records in a wrapper': json({ status: 'ok', result: { shops: RECORDS } }),
  'JSON rows': json([Object.keys(SHOPS), ...ROWS]),
  'JSON columns': json(SHOPS),
  "pandas' split JSON": json({ columns: Object.keys(SHOPS), index: [0, 1, 2], data: ROWS }),
  "pandas' default JSON": json(SHOPS, (_, value) => (Array.isArray(value) ? { ...value } : value)),
  "Python's NaN in JSON": json(RECORDS).replace('null', 'NaN'),
  'gzipped JSON Lines': gzipSync(RECORDS.map((record) => json(record)).join('\r\n')),
};

const WITH_WARNING = {
  'Windows-1252': [Buffer.from(CSV, 'latin1'), /read as windows-1252.*--encoding/],
  'a title': [`Shops, 2024\n\n${CSV}`, /starts at .*line 3.*"Shops 2024"/],
  'a padded title and group names': [`Shops,,,,\nWhere,,How much,,\n${CSV}`, /Skipped 2 lines/],
  'a row of units': [[HEADER, ',,EUR,pieces,', ...BODY].join('\n'), /line 2, which holds units/],
  'totals and a note': [`${CSV}Total,,1254.25,12007,\nSource: the shops\n`, /Left out 2 rows .*line 5/],
  'a row of separators': [swap(CSV, ['Oslo', ',,,,\nOslo']), /blank row at .*line 4/],
  'a stray cell': [swap(CSV, [',,', ',ask Bo,']), /line 3, column "count" has "ask Bo".*missing/],
  "pandas' row labels": [eachLine((line, i) => `${i ? i - 1 : ''},${line}`), /row labels/],
  'row labels saved twice': [eachLine((line, i) => `${i ? i - 1 : 'Unnamed: 0'},${line}`), /row labels/],
  "R's row labels": [eachLine((line, i) => (i ? `"${i}",${line}` : line)), /row labels/],
  Parquet: [readFileSync(fixture('shops.parquet')), /__index_level_0__.*row labels/],
  'gzipped Parquet': [gzipSync(readFileSync(fixture('shops.parquet'))), /row labels/],
  'Feather with zstd': [readFileSync(fixture('shops.feather')), /row labels/],
  'an Arrow stream': [readFileSync(fixture('shops.arrows')), /row labels/],
  xlsx: [readFileSync(fixture('shops.xlsx')), /sheet "Shops".*--sheet[^]*starts at .*row 3[^]*totals/],
};

test.each(Object.keys(SILENT))('%s', async (form) => {
  const table = await read(SILENT[form]);
  expect([plain(table), typesOf(table), table.source.warnings]).toEqual([SHOPS, SHOP_TYPES, []]);
});

test.each(Object.keys(WITH_WARNING))('%s, with a warning', async (form) => {
  const [content, warning] = WITH_WARNING[form];
  const table = await read(content);
  expect([plain(table), typesOf(table)]).toEqual([SHOPS, SHOP_TYPES]);
  expect(table.source.warnings.join('\n')).toMatch(warning);
});

test.each([
  ['no header', '1,2\n3,4', { 0: [1, 3], 1: [2, 4] }],
  ['no header, and a label', '5.1,iris\n4.9,iris', { 0: [5.1, 4.9], 1: ['iris', 'iris'] }],
  [
    'no header, and a sparse first row',
    ',,,1\n2,3,4,5',
    { 0: [null, 2], 1: [null, 3], 2: [null, 4], 3: [1, 5] },
  ],
  ['no header, and decimal commas', '1,5;2\n3;4,5', { 0: [1.5, 3], 1: [2, 4.5] }],
  ['years as names', 'land,1990,1991\nA,1,2\nB,3,4', { land: ['A', 'B'], 1990: [1, 3], 1991: [2, 4] }],
  ['positions as names', '0,1\n1.5,2.5\n3.5,4.5', { 0: [1.5, 3.5], 1: [2.5, 4.5] }],
  ['bare years', 'year\n1999\n2000', { year: [1999, 2000] }],
  ['repeated names', 'x,x,x.1\n1,2,3', { x: [1], 'x.2': [2], 'x.1': [3] }],
  ['an empty named column', 'a,b\n1,\n2,NA', { a: [1, 2], b: [null, null] }],
  ['one column with decimal commas', 'x\n1,5\n2\n3,25', { x: [1.5, 2, 3.25] }],
  ['one column with spaces', 'Room name\nHall\nYard', { 'Room name': ['Hall', 'Yard'] }],
  ['one column of numbered labels', 'room\nRoom 1\nRoom 2', { room: ['Room 1', 'Room 2'] }],
  ['a gap in one column', 'x\n1\n""\n2', { x: [1, null, 2] }],
  ['labels that look like numbers', 'z\n007\nA1\nB\n1.50', { z: ['007', 'A1', 'B', '1.50'] }],
  ['labels that look like gaps', 'a,b\n+,Na\n-,K', { a: ['+', '-'], b: ['Na', 'K'] }],
  ['labels that look like comments', 'c,n\n#f00,1\n#0f0,2', { c: ['#f00', '#0f0'], n: [1, 2] }],
  [
    'a category called Total',
    'k,n\nA,1\nTotal,2\nB,3\nTotal,4',
    { k: ['A', 'Total', 'B', 'Total'], n: [1, 2, 3, 4] },
  ],
  ['different units', 'w\n5 kg\n5 g', { w: ['5 kg', '5 g'] }],
  [
    'quotes within text',
    'a,n\n"Big" Jo,1\n"x\\"y",2\n5" nail,3',
    { a: ['"Big" Jo', 'x"y', '5" nail'], n: [1, 2, 3] },
  ],
  [
    'LIBSVM',
    '+1 1:0.5 3:2 # one\n-1 2:1\n0',
    { label: [1, -1, 0], 1: [0.5, 0, 0], 2: [0, 1, 0], 3: [2, 0, 0] },
  ],
  ['a flat JSON array', '[1, null, 3]', { 0: [1, null, 3] }],
  ['JSON Lines of rows', '[1,2]\n[3,4]', { 0: [1, 3], 1: [2, 4] }],
  [
    'nested and uneven records',
    '{"p":{"x":1}}\n{"p":{"x":2},"l":["}"]}',
    { 'p.x': [1, 2], l: [null, '["}"]'] },
  ],
])('%s', async (_, content, expected) => {
  expect(plain(await read(content))).toEqual(expected);
});

test.each(['float64', 'float32-fortran', 'float16', 'int64-big-endian'])('.npy of %s', async (kind) => {
  const table = await readTable(fixture(`${kind}.npy`));
  expect([plain(table), table.source.unnamed]).toEqual([{ 0: [1, 4], 1: [-2, 5], 2: [3, -6] }, true]);
});

test.each(['nested.parquet', 'nested.arrow'])('times, structures and lists in %s', async (name) => {
  expect(plain(await readTable(fixture(name)))).toEqual({
    at: ['2024-01-02T03:04:05.000Z', null],
    'p.x': [1.5, 2.5],
    'p.y': ['a', 'b'],
    l: ['[1,2]', '[3]'],
  });
});

test('Feather with LZ4 blocks that refer to earlier ones', async () => {
  const { x } = plain(await readTable(fixture('lz4.feather')));
  expect(x.join()).toBe(Array.from({ length: 20_000 }, (_, i) => (i % 7) / 2).join());
});

test('a column named __proto__ is only a name', async () => {
  for (const content of ['__proto__,b\n1,2', '[{"__proto__":1,"b":2}]', '{"__proto__":[1],"b":[2]}']) {
    expect([...(await read(content)).column('__proto__').values]).toEqual([1]);
  }
});

describe('what is ambiguous names the option that settles it', () => {
  test('day and month', async () => {
    const content = 'd,x\n01/02/2024,1\n03/04/2024,2';
    const table = await read(content);
    expect([typesOf(table), table.source.warnings]).toEqual([
      'text,numeric',
      [expect.stringMatching(/line 2.*--date-order/)],
    ]);
    expect(plain(await read(content, { dateOrder: 'dmy' })).d).toEqual(['2024-02-01', '2024-04-03']);
    expect(plain(await read(content, { dateOrder: 'mdy' })).d).toEqual(['2024-01-02', '2024-03-04']);
    expect((await read('d\n13/01/2024\n01/13/2024')).source.warnings[0]).toMatch(/day first.*--date-order/);
  });

  test('decimals and thousands', async () => {
    const content = 'a;b\n1,234;1\n5,678;2';
    await expect(read(content)).rejects.toThrow(orthantError('ERR_PARSE', /line 2.*"1,234".*--decimal/));
    expect(plain(await read(content, { decimal: ',' })).a).toEqual([1.234, 5.678]);
    expect(plain(await read(content, { decimal: '.' })).a).toEqual([1234, 5678]);
    expect((await read('x\n1\n2\n3,4\n5\n6')).source.warnings[0]).toMatch(/"3,4" as one number.*--delimiter/);
    expect((await read('a;b\n1.234;1\n987;2')).source.warnings[0]).toMatch(/read as decimals.*--decimal ,/);
  });

  test('another code page', async () => {
    const content = Buffer.from('a,b\n\xcc\xe8\xf0,1', 'latin1');
    expect(plain(await read(content, { encoding: 'windows-1251' })).a).toEqual(['Мир']);
  });

  test('a code page that shows in the text', async () => {
    const names = ['Москва и область', 'Нижний Новгород', 'Ростов на Дону', 'это последний город'];
    const table = await read(
      encode(`city,n\n${names.map((name) => `${name},1\n`).join('')}`, 'windows-1251'),
    );
    expect([plain(table).city, table.source.warnings]).toEqual([names, [expect.stringMatching(/1251/)]]);
  });

  test('the other options', async () => {
    expect(plain(await read('a,b\n-999.0,x\n1,lost', { na: [-999, 'lost'] }))).toEqual({
      a: [null, 1],
      b: ['x', null],
    });
    expect(plain(await read('a,b\n007,NA\n1.0,', { types: { A: 'text', b: 'text' } }))).toEqual({
      a: ['007', '1.0'],
      b: ['NA', null],
    });
    expect(plain(await read('a,b\nx,y', { header: false }))).toEqual({ 0: ['a', 'x'], 1: ['b', 'y'] });
    expect(plain(await read('7:8\n5:6\n1:2', { skip: 1, header: true, delimiter: ':' }))).toEqual({
      5: [1],
      6: [2],
    });
    expect(plain(await readTable(fixture('shops.xlsx'), { sheet: 3 }))).toEqual({ u: [1, 2] });
    expect(plain(await read('{"a":[{"x":1}],"b":[{"y":1},{"y":2}]}', { sheet: 'a' }))).toEqual({ x: [1] });
  });
});
