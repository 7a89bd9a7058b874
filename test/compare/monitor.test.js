const { join } = require('node:path');
const { loadModel } = require('orthant');
const { DriftMonitor, fitDriftMonitor } = require('orthant/compare');
const { normalMatrix, root, scratchFolder } = require('../support/data');
const { orthantError } = require('../support/errors');
const { dependentRows, normalRows } = require('./samples');

const scratch = scratchFolder();
const records = (rows, seed, change = (row) => row) =>
  normalRows(rows, 3, seed, ([u, v, w], random) =>
    change({ kind: 'pqr'[random.below(3)], u, v, w, flat: 4 }, random),
  );

let monitor;
beforeAll(async () => {
  monitor = await fitDriftMonitor(records(1000, 1), { runLength: 2000, seed: 1 });
});
beforeEach(() => monitor.reset());

test('false alarms come about as often as was asked', async () => {
  let alarms = 0;
  for (const seed of [1, 2, 3, 4]) {
    const own = await fitDriftMonitor(normalMatrix(1000, 3, seed), { runLength: 200, seed });
    alarms += (await own.updateMany(normalMatrix(20_000, 3, 10 + seed))).alarms.length;
  }
  expect(80_000 / alarms).toBeGreaterThan(0.75 * 200);
  expect(80_000 / alarms).toBeLessThan(1.35 * 200);
});

test.each([
  ['a shift', ['u'], (row) => ({ ...row, u: row.u + 1.5 })],
  ['a wider spread', ['v'], (row) => ({ ...row, v: 3 * row.v })],
  ['a new correlation', ['u', 'w'], (row) => ({ ...row, w: 0.9 * row.u + 0.436 * row.w })],
  ['a new category', ['kind'], (row) => ({ ...row, kind: 'new' })],
  ['new gaps', ['w'], (row) => ({ ...row, w: null })],
  ['a constant that falls', ['flat'], (row) => ({ ...row, flat: 3 })],
])('names first the columns behind %s', async (_, expected, change) => {
  const { alarms } = await monitor.updateMany(records(100, 2, change));
  expect(alarms[0].columns.slice(0, expected.length).sort()).toEqual(expected);
  expect(alarms[0].level).toBeGreaterThan(1);
});

test('goes on bit for bit after a save, row by row or all at once, as records or arrays', async () => {
  const stream = records(60, 3);
  for (const row of stream.slice(0, 30)) monitor.update(row);
  await monitor.save(scratch.path('drift.model'));
  const [many, arrays] = await Promise.all([0, 1].map(() => loadModel(scratch.path('drift.model'))));
  const levels = stream.slice(30).map((row) => monitor.update(row).level);
  expect([...(await many.updateMany(stream.slice(30))).levels]).toEqual(levels);
  expect(stream.slice(30).map((row) => arrays.update(Object.values(row)).level)).toEqual(levels);
  expect(many.rows).toBe(monitor.rows);
});

test('a stored monitor still opens', async () => {
  const stored = await loadModel(join(root, 'test', 'fixtures', 'models', 'drift-monitor.model'));
  expect(stored).toBeInstanceOf(DriftMonitor);
  expect(stored.columns).toEqual([
    { name: 'u', type: 'numeric' },
    { name: 'kind', type: 'categorical' },
  ]);
  const { alarms } = await stored.updateMany(new Array(30).fill({ u: 1, kind: 'unseen' }));
  expect(alarms[0].columns).toEqual(['kind']);
});

test('the thresholds do not depend on the threads, and the warnings say when they are rough', async () => {
  const reference = dependentRows(400, 2, 0.6, 1);
  const [one, all] = await Promise.all(
    [1, undefined].map((threads) => fitDriftMonitor(reference, { runLength: 50, seed: 0, threads })),
  );
  expect(one.update([9, 9])).toEqual(all.update([9, 9]));
  expect(one.blockLength).toBe(20);
  expect(one.warnings).toEqual([
    expect.stringMatching(/under 1,000 rows/),
    expect.stringMatching(/autocorrelated/),
  ]);
});

test.each([
  [['p', 1, NaN, 1, 4], 'ERR_NOT_FINITE', /"v" is NaN/],
  [{ u: Infinity }, 'ERR_NOT_FINITE', /"u" is Infinity/],
  [{ u: 'many' }, 'ERR_INVALID_ARGUMENT', /"u" must be a number/],
  [{ x: 1 }, 'ERR_UNKNOWN_COLUMN', /none of the watched columns/],
  [[1, 2], 'ERR_SHAPE', /2 values, but the monitor watches 5/],
])('refuses the row %j, and does not count it', (row, code, message) => {
  const { rows } = monitor;
  expect(() => monitor.update(row)).toThrow(orthantError(code, message));
  expect(monitor.rows).toBe(rows);
});

test('refuses a short reference, and other calls while it is busy', async () => {
  await expect(fitDriftMonitor(records(99, 1))).rejects.toThrow(orthantError('ERR_LIMIT', /99 rows/));
  const pending = monitor.updateMany(records(5000, 1));
  expect(() => monitor.reset()).toThrow(orthantError('ERR_INVALID_ARGUMENT', /busy/));
  await pending;
});

test('a calibration can be cancelled', async () => {
  const fitting = fitDriftMonitor(records(100, 1), { runLength: 1e9, signal: AbortSignal.timeout(30) });
  await expect(fitting).rejects.toMatchObject({ code: 'ERR_ABORTED' });
});
