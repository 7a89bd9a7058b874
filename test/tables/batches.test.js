const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { createInterface } = require('node:readline');
const { readBatches, readTable } = require('orthant/tables');
const { root, scratchFolder } = require('../support/data');
const { fixture, plain, SHOPS, typesOf } = require('./support');

const scratch = scratchFolder();

async function batchesOf(path, options) {
  const batches = [];
  for await (const batch of readBatches(path, options)) batches.push(batch);
  return batches;
}

const joined = (batches, name) => batches.flatMap((batch) => plain(batch)[name]);

test('batches hold the rows of the whole table, with stable types and true lines', async () => {
  const rows = 100_000;
  const line = (i) =>
    `${i / 8},${i < 90_000 ? 'é' : i % 3},${i < 90_000 ? '' : i},${i === rows - 1 ? 'oops' : 1}\n`;
  const path = scratch.write(
    'long.csv',
    `x,label,late,y\n${Array.from({ length: rows }, (_, i) => line(i)).join('')}`,
  );
  const [whole, batches] = [plain(await readTable(path)), await batchesOf(path, { batchRows: 30_000 })];
  expect(whole.x).toHaveLength(rows);
  for (const name of Object.keys(whole)) expect(joined(batches, name).join()).toBe(whole[name].join());
  expect(new Set(batches.map(typesOf))).toEqual(new Set(['numeric,categorical,numeric,numeric']));
  expect(Math.max(...batches.map((batch) => batch.rows))).toBe(30_000);
  expect(batches.flatMap(({ source }) => source.warnings)).toEqual([
    expect.stringMatching(/line 100001.*"oops"/),
  ]);
});

test('types can be given, and give LIBSVM its width', async () => {
  const [labels] = await batchesOf(scratch.write('a.csv', 'a,b\n01,x'), {
    types: { a: 'categorical', b: 'numeric', c: 'date' },
  });
  expect(plain(labels)).toEqual({ a: ['01'], b: [null] });
  const [sparse] = await batchesOf(scratch.write('a.svm', '1 1:5'), { types: { 3: 'numeric' } });
  expect(plain(sparse)).toEqual({ label: [1], 1: [5], 2: [0], 3: [0] });
});

test('Parquet comes in batches too', async () => {
  const batches = await batchesOf(fixture('shops.parquet'), { batchRows: 1 });
  expect([batches.length, joined(batches, 'price')]).toEqual([3, SHOPS.price]);
});

test.each([
  ['CSV', ['x,y\n1,2\n', '3,', 'NA\r', '\n5,6\n']],
  ['text without a header', ['1 2\n', '3', ' NA\n', '5 6\n']],
  ['JSON Lines', ['{"x":1,"y":2}\n', '{"x"', ':3}\n', '{"y":6,"x":5}\n']],
])(
  'live %s is handed on row by row, and leaving the loop lets the process end',
  async (_, [first, half, rest, last]) => {
    const script = `(async () => {
    for await (const { columns } of require('orthant/tables').readBatches('-')) {
      console.log(columns.map(({ values }) => [...values]).join());
      if (columns[0].values[0] === 5) break;
    }
  })()`;
    const child = spawn(process.execPath, ['-e', script], { cwd: root });
    const closed = once(child, 'close');
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    const answer = async (text) => {
      child.stdin.write(text);
      return (await lines.next()).value;
    };
    expect([await answer(first + half), await answer(rest), await answer(last)]).toEqual([
      '1,2',
      '3,NaN',
      '5,6',
    ]);
    expect(await closed).toEqual([0, null]);
  },
  30_000,
);
