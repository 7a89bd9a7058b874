// What every filter promises.
const { readdirSync } = require('node:fs');
const { join } = require('node:path');
const { loadModel } = require('orthant');
const filters = require('orthant/filters');
const { FILTER_KINDS } = require('#lib/filters/kinds');
const { root, scratchFolder } = require('../support/data');
const { orthantError } = require('../support/errors');
const { expectClose } = require('../support/matrices');
const { CASES, feed, functions, gaussian, row, rows, stream } = require('./support');

const { Klms, Krls, NtKrls } = filters;
const scratch = scratchFolder();
const flat = (values) => Array.from(values.data ?? values);

test('every filter has a case', () => {
  const classes = Object.keys(filters).filter((name) => filters[name].prototype instanceof filters.Filter);
  expect(new Set(CASES.map(({ name }) => name))).toEqual(new Set(classes));
});

describe.each(CASES)('$title', ({ name, make, inputs, outputs }) => {
  // Long enough to pass the warm-up, and the first growth.
  const data = stream(300, inputs, outputs);
  let unbroken;
  beforeAll(() => (unbroken = feed(make(), data)));

  test('updateMany equals repeated update, bit for bit', async () => {
    const [filter, predictions] = [make(), []];
    for (const [begin, end] of [
      [0, 50],
      [50, 300],
    ]) {
      const steps = await filter.updateMany(rows(data.x, begin, end), rows(data.y, begin, end));
      expect(flat(steps.errors)).toEqual(
        flat(rows(data.y, begin, end)).map((y, i) => y - flat(steps.predictions)[i]),
      );
      predictions.push(...flat(steps.predictions));
    }
    expect(predictions).toEqual(unbroken);
  });

  test('saving, loading and going on equals an unbroken run, bit for bit', async () => {
    let [filter, done] = [make(), 0];
    for (const end of [37, 230, 300]) {
      await filter.save(scratch.path('filter'));
      filter = await loadModel(scratch.path('filter'), { functions });
      expect(filter).toBeInstanceOf(filters[name]);
      expect(feed(filter, data, done, end)).toEqual(unbroken.slice(done * outputs, end * outputs));
      done = end;
    }
  });

  test('predicting, and samples that are refused, leave no trace', async () => {
    const [filter, x, y] = [make(), row(data.x, 0), row(data.y, 0)];
    expect(() => filter.update(x, y.with(0, NaN))).toThrow(orthantError('ERR_NOT_FINITE', /y\[0\] is NaN/));
    feed(filter, data, 0, 30);
    expect(() => filter.update(x.with(0, Infinity), y)).toThrow(orthantError('ERR_NOT_FINITE', /x\[0\]/));
    expect(() => filter.update([...x, 1], y)).toThrow(orthantError('ERR_SHAPE', /x has/));
    expect(() => filter.update(x, [...y, 1])).toThrow(orthantError('ERR_SHAPE', /y has/));
    expect(() => filter.update(x, y.with(0, 1e300))).toThrow(orthantError('ERR_NUMERICAL', /too large/));
    await expect(filter.updateMany([x, x], [y, y.with(0, 1e300)])).rejects.toThrow(
      orthantError('ERR_NUMERICAL', /Row 1/),
    );
    const next = unbroken.slice(30 * outputs, 31 * outputs);
    expect([filter.predictOne(row(data.x, 30))].flat()).toEqual(next);
    expectClose(flat(await filter.predict(rows(data.x, 30, 31))), next, 1e-8);
    expect(feed(filter, data, 30, 70)).toEqual(unbroken.slice(30 * outputs, 70 * outputs));
  });

  test('restore and reset go back', () => {
    const filter = make();
    feed(filter, data, 0, 10);
    const snapshot = filter.snapshot();
    for (let round = 0; round < 2; round++) {
      expect(feed(filter, data, 10, 20)).toEqual(unbroken.slice(10 * outputs, 20 * outputs));
      filter.restore(snapshot);
    }
    filter.reset();
    expect(feed(filter, data, 0, 5)).toEqual(unbroken.slice(0, 5 * outputs));
  });
});

test('a filter refuses other calls during updateMany, and is as it was after a cancellation', async () => {
  const [filter, data, controller] = [
    new Krls({ kernel: gaussian(0.5) }),
    stream(50_000, 3),
    new AbortController(),
  ];
  feed(filter, data, 0, 20);
  const before = filter.predictOne([0, 0, 0]);
  const learning = filter.updateMany(data.x, data.y, {
    signal: controller.signal,
    onProgress: () => controller.abort(),
  });
  expect(() => filter.predictOne([0, 0, 0])).toThrow(orthantError('ERR_INVALID_ARGUMENT', /await/));
  await expect(learning).rejects.toMatchObject({ code: 'ERR_ABORTED' });
  expect([filter.stats().samples, filter.predictOne([0, 0, 0])]).toEqual([20, before]);
});

test('predict gives the same bits at any thread count', async () => {
  const [filter, { x, y }] = [new Krls({ budget: 30 }), stream(1000, 2)];
  await filter.updateMany(x, y);
  expect(await filter.predict(x, { threads: 2 })).toEqual(await filter.predict(x, { threads: 1 }));
});

test('with no budget a filter grows, and the same way in either call', async () => {
  const [data, make] = [stream(700, 2), () => new Klms({ kernel: gaussian(1), budget: Infinity })];
  const filter = make();
  expect(flat((await filter.updateMany(data.x, data.y)).predictions)).toEqual(feed(make(), data));
  expect(filter.stats()).toMatchObject({ size: 700, evicted: 0 });
});

test('records are matched by name', async () => {
  const filter = new Krls({ kernel: gaussian(1) });
  filter.update({ a: 1, b: 2 }, 5);
  expect(filter.predictOne({ b: 2, a: 1 })).toBe(filter.predictOne([1, 2]));
  expectClose(await filter.predict([{ b: 2, a: 1 }]), [5 / 1.01], 1e-6);
});

test('bad settings are refused by name', () => {
  expect(() => new Krls({ forgeting: 1 })).toThrow(orthantError('ERR_UNKNOWN_OPTION', /"forgetting"/));
  expect(() => new Krls({ forgetting: 0 })).toThrow(orthantError('ERR_INVALID_ARGUMENT', /forgetting/));
  expect(() => new Klms({ stepSize: 2 })).toThrow(orthantError('ERR_INVALID_ARGUMENT', /stepSize/));
  expect(() => new Krls({ kernel: 'epanechnikov' }).update(1, 1)).toThrow(/positive definite/);
  expect(() => new filters.ExKrls({ alpha: 1.1 })).toThrow(/allowUnstable/);
  expect(() => new filters.MultikernelLms({ kernels: [] })).toThrow(/at least one kernel/);
  expect(() => new NtKrls({ features: 20_000, maxMemory: 1e9 }).update(1, 1)).toThrow(
    orthantError('ERR_MEMORY', /features/),
  );
});

describe('stored files', () => {
  const folder = join(root, 'test', 'fixtures', 'models', 'filters');
  const expected = require('../fixtures/filter-predictions.json');

  test('there is one of each kind', () => {
    expect(readdirSync(folder).sort()).toEqual(
      Object.keys(FILTER_KINDS)
        .map((kind) => `${kind}.model`)
        .sort(),
    );
  });

  test.each(Object.entries(expected))('%s opens on either backend', async (kind, { x, prediction }) => {
    for (const backend of ['cpu', 'reference']) {
      const model = await loadModel(join(folder, `${kind}.model`), { backend });
      expectClose([model.predictOne(x)].flat(), prediction, 1e-9);
    }
  });
});
