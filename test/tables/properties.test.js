const { parse } = require('csv-parse/sync');
const fc = require('fast-check');
const { readTable } = require('orthant');
const { parseDate } = require('#lib/core/cells/dates');
const { parseNumber } = require('#lib/core/cells/numbers');
const { TableBuilder } = require('#lib/core/cells/table-builder');
const { Run } = require('#lib/core/run');
const { readDelimited } = require('#lib/tables/text/delimited');
const { JsonValues } = require('#lib/tables/text/json-values');
const { scanNumber } = require('#lib/tables/text/scan-number');
const { Splitter } = require('#lib/tables/text/splitter');
const { scratchFolder } = require('../support/data');
const { plain } = require('./support');

const scratch = scratchFolder();
const check = (numRuns, property) => fc.assert(property, { seed: 1, numRuns });
const oneOf = fc.constantFrom;
const textOf = (characters, maxLength, minLength = 0) =>
  fc.string({ unit: oneOf(...characters), minLength, maxLength });
const listOf = (item, minLength, maxLength = minLength) =>
  fc.array(item, { minLength, maxLength, size: 'max' });
const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
const DIGITS = '0123456789';

function scanned(text) {
  const target = new Float64Array(1);
  return scanNumber(Buffer.from(`${text}\n`), 0, 46, target, 0) === text.length ? target[0] : undefined;
}

function* pieces(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

describe('numbers', () => {
  test('the scanner rounds as Number() does', () => {
    const digits = fc
      .tuple(
        oneOf('', '-', '+'),
        textOf(DIGITS, 12),
        listOf(oneOf(...DIGITS), 1, 20),
        fc.integer({ min: -70, max: 70 }),
      )
      .map(([sign, whole, part, power]) => `${sign}${whole}.${part.join('')}${power % 3 ? `e${power}` : ''}`);
    const texts = fc.oneof(digits, finite.map(String));
    check(
      20_000,
      fc.property(texts, (text) => Object.is(scanned(text), Number(text))),
    );
  });

  test('also on and beside the ties between two doubles', () => {
    const odd = fc.bigInt({ min: 2n ** 52n, max: 2n ** 53n - 1n }).map((mantissa) => 2n * mantissa + 1n);
    const nearTie = fc
      .tuple(odd, fc.bigInt({ min: 0n, max: 10n }), oneOf(-1n, 0n, 1n))
      .map(([tie, halvings, step]) => `${tie * 5n ** halvings + step}e-${halvings}`);
    check(
      5000,
      fc.property(nearTie, (text) => scanned(text) === Number(text)),
    );
  });

  test('what the scanner takes, the general parser takes alike', () => {
    const agrees = (text) => scanned(text) === undefined || Object.is(scanned(text), parseNumber(text).point);
    check(5000, fc.property(textOf('019.+-eE ', 6, 1), agrees));
  });

  test('amounts as Intl writes them', () => {
    const locales = oneOf('en-US', 'en-IN', 'de-DE', 'de-CH', 'fr-FR', 'sv-SE', 'pt-BR');
    const styles = oneOf(
      {},
      { style: 'currency', currency: 'EUR' },
      { style: 'currency', currency: 'USD', currencyDisplay: 'code', currencySign: 'accounting' },
    );
    const reads = (cents, locale, style) => {
      const text = (cents / 100).toLocaleString(locale, { ...style, minimumFractionDigits: 2 });
      const { point, comma } = parseNumber(text);
      expect(/\.\d\d\D*$/.test(text) ? [point, comma] : [comma, point]).toEqual([cents / 100, NaN]);
    };
    check(400, fc.property(fc.integer(), locales, styles, reads));
  });

  test.each(['1,23,4', '1.2.3', '12 34', '--1', '(-1)', '0x1F', '1e', '5+', '3B2', '$5%', '10²'])(
    '%s is none',
    (text) => {
      expect(parseNumber(text)).toBeUndefined();
    },
  );
});

test('dates as JavaScript writes them', () => {
  const dates = fc.integer({ min: -2e9, max: 2e9 }).map((seconds) => new Date(1000 * seconds));
  const reads = (date) => {
    const local = (locale) => date.toLocaleString(locale, { timeZone: 'UTC' });
    const found = [
      parseDate(date.toISOString()).dmy,
      parseDate(date.toUTCString()).mdy,
      parseDate(local('en-GB')).dmy,
      parseDate(local('en-US')).mdy,
    ];
    return found.every((time) => time === date.getTime());
  };
  check(300, fc.property(dates, reads));
  expect(['2023-02-29', '2024-13-01', '1.2.10', '2024', '10:30:00'].filter(parseDate)).toEqual([]);
});

test('the splitter agrees with csv-parse', () => {
  const cell = textOf('a1é,"\n \\', 5).map((text) =>
    /[,"\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text,
  );
  const agrees = (rows, end) => {
    const text = rows.map((cells) => cells.join() + end).join('');
    const splitter = new Splitter({ delimiter: 44 }, 'text');
    splitter.start(Buffer.from(text));
    expect(rows.map(() => splitter.next())).toEqual(
      parse(text).map((cells) => cells.map((its) => its.trim())),
    );
    expect(splitter.line).toBe(text.split(/\r\n?|\n/).length);
  };
  check(500, fc.property(listOf(listOf(cell, 3), 1, 4), oneOf('\n', '\r\n', '\r'), agrees));
});

test('the fast path agrees with the general reader, however the bytes arrive', async () => {
  const odd = oneOf(
    '',
    'NA',
    'x',
    'é y',
    ' 1',
    '1 ',
    '"2"',
    '"a\nb"',
    '"1,5"',
    '1,5',
    '5.',
    '1e',
    '#',
    '# n',
    'Total',
    'b',
    '---',
    '""',
    '\t',
  );
  const cell = fc.oneof({ arbitrary: finite.map(String), weight: 2 }, fc.integer().map(String), odd);
  const row = fc.oneof({ arbitrary: listOf(cell, 3), weight: 6 }, listOf(odd, 3), listOf(cell, 0, 4));
  const outcome = async (chunks, delimiter, usesFastPath) => {
    const table = new TableBuilder('text');
    const reading = { table, run: Run.start(''), options: { delimiter, badRows: 'skip' } };
    for await (const piece of readDelimited(chunks, reading, usesFastPath)) void piece;
    const steps = table.take();
    let step = steps.next();
    while (!step.done) step = steps.next();
    const { rows, source } = step.value;
    return [plain(step.value), source.warnings, Array.from({ length: rows }, (_, i) => source.locate(i))];
  };
  const agrees = async (rows, delimiter, end, mark, size) => {
    const write = (lines) => Buffer.from(lines.map((cells) => cells.join(delimiter) + end).join(''));
    const [top, rest] = [
      write([
        ['a', 'b', 'c'],
        ['1', `2${mark}5`, 'x'],
        ['3', `4${mark}5`, 'y'],
      ]),
      write(rows),
    ];
    const [fast, general] = [
      outcome([top, ...pieces(rest, size)], delimiter, true),
      outcome([top, rest], delimiter, false),
    ];
    const [found, expected] = await Promise.all([fast, general].map((result) => result.catch(String)));
    expect(found).toEqual(expected);
  };
  const sizes = oneOf(1, 7, 1000);
  await check(
    600,
    fc.asyncProperty(
      listOf(row, 1, 12),
      oneOf(',', ';', '\t', ' '),
      oneOf('\n', '\r\n', '\r'),
      oneOf('.', ','),
      sizes,
      agrees,
    ),
  );
});

test('JSON is cut into its items, however the bytes arrive', () => {
  const cuts = (items, indent, size) => {
    const [text, found] = [JSON.stringify(items, null, indent), []];
    const values = new JsonValues('text', true, (value) => found.push(value));
    for (const piece of pieces(Buffer.from(text), size)) values.write(piece);
    values.end();
    return JSON.stringify(found) === JSON.stringify(items);
  };
  check(300, fc.property(fc.array(fc.jsonValue({ maxDepth: 3 })), oneOf(0, 1), oneOf(1, 5, 1000), cuts));
});

test('the encoding, delimiter, decimal mark and header are found', async () => {
  const amount = fc.integer({ min: -1e7, max: 1e7 }).map((cents) => cents / 100);
  const columns = listOf(
    oneOf(amount, fc.nat(5000), oneOf('red', 'dark blue', 'grün, hell', 'a;b', 'x|y')),
    1,
    4,
  );
  const tables = columns.chain((cells) => listOf(fc.tuple(amount, ...cells), 4, 12));
  const forms = fc.record({
    delimiter: oneOf(',', ';', '\t', '|', ' '),
    mark: oneOf('.', ','),
    end: oneOf('\n', '\r\n', '\r'),
    top: oneOf(
      [],
      ['Results of the survey among our own customers', ''],
      ['# version 2 of the survey, 2024'],
    ),
    hasHeader: fc.boolean(),
    encoding: oneOf('utf8', 'utf16le', 'latin1'),
  });
  const finds = async (rows, { delimiter, mark, end, top, hasHeader, encoding }) => {
    // Without a header, "1,5 red" splits as well at the comma as at the space.
    fc.pre(hasHeader || delimiter !== ' ' || mark === '.');
    const names = rows[0].map((_, j) => (hasHeader ? `name${j}` : String(j)));
    const written = (cell) => {
      const text = typeof cell === 'number' ? String(cell).replace('.', mark) : cell;
      return text.includes(delimiter) ? `"${text}"` : text;
    };
    const lines = [
      ...top,
      ...[...(hasHeader ? [names] : []), ...rows].map((cells) => cells.map(written).join(delimiter)),
    ];
    const table = await readTable(scratch.write('table', Buffer.from(lines.join(end), encoding)));
    expect(plain(table)).toEqual(
      Object.fromEntries(names.map((name, j) => [name, rows.map((cells) => cells[j])])),
    );
  };
  await check(400, fc.asyncProperty(tables, forms, finds));
});
