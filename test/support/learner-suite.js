// What every batch learner must do. A new one joins by calling describeLearner in its own test file.
const { readFileSync, writeFileSync } = require('node:fs');
const { loadModel } = require('orthant');
const { normalMatrix, scratchFolder } = require('./data');
const { orthantError } = require('./errors');
const { expectClose } = require('./matrices');

const { data } = normalMatrix(90, 2, 1);
const x = Array.from({ length: 90 }, (_, i) => [data[2 * i], data[2 * i + 1]]);
const numbers = x.map(([a, b]) => 3 + a - b / 2);
const labels = x.map(([a, b]) => (a > 0.3 ? 40 : b > 0 ? 7 : -2));

function sharedChecks(fit, y, task, isGood) {
  const scratch = scratchFolder();
  const train = (rows, targets, options) => fit(rows, targets, { seed: 1, task, ...options });
  const outputs = (model, rows) => model.decisionFunction(rows, { onWarning: () => undefined });
  let model;
  beforeAll(async () => (model = await train(x, y)));

  test('learns, and says how', async () => {
    expect(isGood(await model.score(x, y))).toBe(true);
    expect(model).toMatchObject({ task, seed: 1, backend: 'cpu', method: expect.any(String) });
  });

  test('predicts one row, and a subset, as it does all', async () => {
    const all = await model.predict(x);
    expectClose(
      x.slice(0, 9).map((row) => model.predictOne(row)),
      all.slice(0, 9),
      1e-5,
    );
    expectClose(await model.predict(x.slice(20, 23)), all.slice(20, 23), 1e-5);
  });

  test('has the same bits on one thread, and copies its input before it returns', async () => {
    const [rows, targets] = [x.map((row) => [...row]), [...y]];
    const fractions = [];
    const pending = train(rows, targets, {
      threads: 1,
      onProgress: ({ fraction }) => fractions.push(fraction),
    });
    expect(rows).toEqual(x);
    for (const each of [...rows, targets]) each.fill(0);
    expectClose(await outputs(await pending, x), await outputs(model, x), 0);
    expect(fractions).toEqual([...fractions].sort((a, b) => a - b));
    expect(fractions.at(-1)).toBe(1);
  });

  test('reloads whole, and refuses a cut file', async () => {
    const path = scratch.path('saved.model');
    await model.save(path);
    const loaded = await loadModel(path);
    expectClose(await outputs(loaded, x), await outputs(model, x), 0);
    expect(JSON.stringify(loaded)).toBe(JSON.stringify(model));
    writeFileSync(path, readFileSync(path).subarray(0, -4));
    await expect(loadModel(path)).rejects.toThrow(orthantError('ERR_MODEL_FILE', /cut short|damaged/));
  });

  test('takes records, with repeated rows, a constant column and categories', async () => {
    const records = [...x, ...x].map(([a, b], i) => ({ a, b, same: 4, kind: i % 3 ? 'p' : 'q' }));
    const named = await train(records, [...y, ...y]);
    expect(isGood(await named.score(records, [...y, ...y]))).toBe(true);
    const reordered = records.map(({ a, b, same, kind }) => ({ kind, extra: 1, b, same, a }));
    expectClose(await outputs(named, reordered), await outputs(named, records), 0);
    const warnings = [];
    const [unseen] = await named.predict([{ ...records[0], kind: 'new' }], {
      onWarning: (text) => warnings.push(text),
    });
    expect(unseen).toEqual(expect.any(Number));
    expect(warnings).toEqual([expect.stringMatching(/record 0, column "kind" has a category that was not/)]);
    await expect(named.predict([{ a: 1, same: 4, kind: 'p' }])).rejects.toThrow(
      orthantError('ERR_UNKNOWN_COLUMN', /"b"/),
    );
  });

  test.each([
    ['a single row', 1],
    ['a constant target', 30],
  ])('fits %s, or says why not', async (_, count) => {
    const outcome = await train(x.slice(0, count), new Array(count).fill(7)).catch((error) => error);
    if (outcome.name === 'OrthantError') expect(outcome.code).toMatch(/ERR_EMPTY|ERR_INVALID_ARGUMENT/);
    else expect(outcome.predictOne(x[0])).toBeCloseTo(7, 2);
  });

  test('refuses bad input', async () => {
    await expect(train([], [])).rejects.toThrow(orthantError('ERR_EMPTY', /no rows/));
    await expect(train(x.with(3, [1, NaN]), y)).rejects.toThrow(
      orthantError('ERR_NOT_FINITE', /row 3, column 1/),
    );
    await expect(train(x, y.slice(1))).rejects.toThrow(orthantError('ERR_SHAPE', /89 rows/));
    await expect(train(x, y, { sead: 1 })).rejects.toThrow(orthantError('ERR_UNKNOWN_OPTION', /"seed"/));
    await expect(train(x, y, { maxMemory: 10 })).rejects.toThrow(orthantError('ERR_MEMORY', /Raise it, or/));
    await expect(train(x, y, { signal: AbortSignal.abort() })).rejects.toMatchObject({ code: 'ERR_ABORTED' });
    await expect(model.predict([[1, 2, 3, 4]])).rejects.toThrow(orthantError('ERR_SHAPE', /4 columns/));
    expect(() => model.predictOne([1, Infinity])).toThrow(orthantError('ERR_NOT_FINITE', /Infinity/));
  });
}

/** `fit(x, y, options)` adds the learner's own options. `tasks` are those that it does. */
function describeLearner(name, fit, tasks = ['regression', 'classification']) {
  describe.each(tasks)(`${name}, for %s`, (task) => {
    if (task === 'regression') sharedChecks(fit, numbers, task, ({ r2 }) => r2 > 0.8);
    else sharedChecks(fit, labels, task, ({ accuracy }) => accuracy > 0.8);
  });
}

module.exports = { describeLearner };
