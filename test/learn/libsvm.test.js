// The fixture holds what LIBSVM's own tools made of the same rows.
const { readFileSync } = require('node:fs');
const fc = require('fast-check');
const { loadModel, readTable } = require('orthant');
const {
  fitOneClassSvm,
  fitSvm,
  readLibsvmData,
  readLibsvmModel,
  writeLibsvmModel,
} = require('orthant/learn');
const { rowOf } = require('#lib/core/matrix');
const { Run } = require('#lib/core/run');
const { formatModel, parseModel } = require('#lib/learn/svm/libsvm-text');
const { cases, test: testRows, train } = require('../fixtures/libsvm.json');
const { scratchFolder } = require('../support/data');
const { orthantError } = require('../support/errors');
const { expectClose } = require('../support/matrices');

const scratch = scratchFolder();
const testFile = scratch.write('test', testRows);
const open = (text) => readLibsvmModel(scratch.write('model', text));
const parse = (text) => parseModel({ name: 'model', lines: text.split('\n') }, Run.start('test'));
const tokens = (text) =>
  text
    .trim()
    .split(/[\s:]+/)
    .map((word) => (Number.isNaN(Number(word)) ? word : Number(Number(word).toPrecision(13)) + 0));

describe.each(Object.entries(cases))('the model %s', (_, { model: text, predictions, probabilities }) => {
  test('predicts as svm-predict does, on rows with an index that no vector has', async () => {
    const [model, { x }] = [await open(text), await readLibsvmData(testFile)];
    expect(x.columns).toBe(model.supportVectors.columns + 1);
    expectClose(await model.predict(x), predictions, 1e-12);
    expectClose(await model.predict(await readTable(testFile)), predictions, 1e-12);
    expectClose(
      predictions.map((__, i) => model.predictOne(rowOf(x, i))),
      predictions,
      1e-12,
    );
    await model.save(scratch.path('ours'));
    expectClose(await (await loadModel(scratch.path('ours'))).predict(x), predictions, 1e-12);
    if (!probabilities) return;
    const order = /label (.*)/.exec(text)[1].split(' ').map(Number);
    const expected = probabilities.flatMap((row) => model.labels.map((label) => row[order.indexOf(label)]));
    // LIBSVM stops coupling the pairs at 0.005 over the number of classes.
    expectClose(await model.predictProbabilities(x), expected, 0.005);
  });

  test('is written back word for word', async () => {
    await writeLibsvmModel(await open(text), scratch.path('copy'));
    expect(tokens(readFileSync(scratch.path('copy'), 'utf8'))).toEqual(tokens(text));
  });
});

const gaussian = { type: 'gaussian', bandwidth: Math.sqrt(0.5 / 0.3) };
const quadratic = { type: 'polynomial', degree: 2, scale: 0.5, offset: 1 };

test.each([
  ['two', { kernel: gaussian, C: 4 }],
  ['many', { kernel: gaussian, C: 4, task: 'classification' }],
  ['weighted', { kernel: quadratic, classWeights: { 7: 3, 40: 0.5 }, task: 'classification' }],
  ['linear', { kernel: 'linear' }],
  ['regression', { kernel: gaussian, C: 2, epsilon: 0.3 }],
  ['oneClass', { kernel: gaussian, nu: 0.3 }],
])('training reaches the model %s of svm-train', async (name, settings) => {
  const { x, y } = await readLibsvmData(scratch.write('train', train[cases[name].train]));
  const options = { ...settings, tolerance: 1e-8 };
  await writeLibsvmModel(
    await (settings.nu ? fitOneClassSvm(x, options) : fitSvm(x, y, options)),
    scratch.path('fitted'),
  );
  const [ours, theirs] = [await readLibsvmModel(scratch.path('fitted')), await open(cases[name].model)];
  expect(ours.supportVectors.rows).toBe(theirs.supportVectors.rows);
  const [found, expected] = await Promise.all(
    [ours, theirs].map(async (model) => {
      const values = await model.decisionFunction(x);
      if (!values.data) return values;
      // The two list their classes in different orders.
      const columns = model.pairs.map((pair, k) => ({
        key: pair.toSorted().join(),
        sign: Math.sign(pair[0] - pair[1]),
        k,
      }));
      return columns
        .sort((a, b) => a.key.localeCompare(b.key))
        .flatMap(({ sign, k }) => Array.from(y, (_, i) => sign * rowOf(values, i)[k]));
    }),
  );
  // LIBSVM keeps its kernel rows in single precision.
  expectClose(found, expected, 1e-4);
});

test('rows that stop short of the vectors are filled with zeros, but only from a LIBSVM file', async () => {
  const model = await open(cases.regression.model);
  const { x } = await readLibsvmData(scratch.write('short', '1 1:0.5\n2\n'));
  expect(await model.predict(x)).toEqual(
    await model.predict([
      [0.5, 0, 0],
      [0, 0, 0],
    ]),
  );
  await expect(model.predict([0.5, 0, 0])).rejects.toThrow(orthantError('ERR_SHAPE', /1 column/));
});

test.each([
  ['total_sv 18', 'total_sv 19', /line 8: nr_sv adds up to 18, but total_sv is 19/],
  ['rbf', 'precomputed', /line 2: a precomputed kernel/],
  [/gamma .*\n/, '', /line 8: the header lacks gamma/],
  ['label 2 5', 'label 2', /line 7: label has 1 value, but needs 2/],
  ['1:1.69', '1:nan', /line 10: "nan" is not a finite number/],
  ['2:-0.83', '1:-0.83', /line 10: index 1 is out of order/],
  [/[^\n]*\n$/, '', /line 5: total_sv is 18, but the file has 17 vectors/],
])('a model with %s changed to "%s" is refused by line', async (from, to, message) => {
  await expect(open(cases.two.model.replace(from, to))).rejects.toThrow(orthantError('ERR_PARSE', message));
});

test('an enormous index is refused for its memory', async () => {
  const text = cases.two.model.replace('3:0.3', '999999999:0.3');
  await expect(readLibsvmModel(scratch.write('wide', text), { maxMemory: 1e9 })).rejects.toThrow(
    orthantError('ERR_MEMORY', /dense rows/),
  );
});

test.each([
  [['a', 'b'], {}, /the label "b"/],
  [[0, 1], { standardize: true }, /standardized/],
  [[0, 1], { kernel: 'laplace' }, /a kernel other than/],
])('what the format cannot hold is not written: %j, %j', async (y, options, message) => {
  const model = await fitSvm([0, 1], y, options);
  await expect(writeLibsvmModel(model, scratch.path('no'))).rejects.toThrow(
    orthantError('ERR_INVALID_ARGUMENT', message),
  );
});

describe('for any', () => {
  const runs = { numRuns: 150, seed: 1 };
  const text = cases.many.model;

  test('numbers and sizes, a model comes back exactly', async () => {
    const number = fc.oneof(
      fc.constant(0),
      fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0),
    );
    const matrix = (rows, columns) =>
      fc
        .array(number, { minLength: rows * columns, maxLength: rows * columns })
        .map((values) => ({ data: Float64Array.from(values), rows, columns }));
    const machines = fc.array(fc.nat(3), { minLength: 2, maxLength: 4 }).chain((counts) => {
      const [rows, groups] = [counts.reduce((a, b) => a + b), counts.length];
      return fc.tuple(
        fc.constant(counts),
        matrix(rows, 3),
        matrix(rows, groups - 1),
        matrix(groups / 2, groups - 1),
      );
    });
    const { kernel } = (await parse(text)).machine;
    const property = fc.asyncProperty(machines, async ([counts, vectors, coefficients, { data: biases }]) => {
      const written = [
        ...formatModel({
          type: 'c_svc',
          labels: [...counts.keys()],
          machine: { kernel, counts, vectors, coefficients, biases },
        }),
      ].join('');
      const { machine } = await parse(written);
      expect(machine.counts).toEqual(counts);
      expectClose(machine.coefficients, coefficients, 0);
      expectClose(machine.biases, biases, 0);
      expectClose(
        vectors.data.map((_, i) => rowOf(machine.vectors, Math.floor(i / 3))[i % 3] ?? 0),
        vectors,
        0,
      );
    });
    await fc.assert(property, runs);
  });

  test('cut, the file is refused', async () => {
    const property = fc.asyncProperty(fc.nat(text.length - 1), (length) =>
      expect(parse(text.slice(0, length))).rejects.toThrow(orthantError('ERR_PARSE', /^model, line \d+: /)),
    );
    await fc.assert(property, runs);
  });

  test('edit, the file is refused by line, or else gives a whole model', async () => {
    const edits = fc.tuple(
      fc.nat(700),
      fc.nat(6),
      fc.string({ unit: fc.constantFrom(...'019-.e: \nSVx'), maxLength: 4 }),
    );
    const property = fc.asyncProperty(edits, async ([at, length, inserted]) => {
      const outcome = await parse(text.slice(0, at) + inserted + text.slice(at + length)).catch(
        (error) => error,
      );
      if (!outcome.machine) return expect(outcome).toEqual(orthantError('ERR_PARSE', /^model, line \d+: /));
      expect(outcome.machine.coefficients).toMatchObject({ rows: 32, columns: 3 });
      expect(outcome.machine.vectors.data.every(Number.isFinite)).toBe(true);
    });
    await fc.assert(property, runs);
  });
});
