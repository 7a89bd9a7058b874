const { loadModel } = require('orthant');
const { fourierFeatures, nystromFeatures } = require('orthant/features');
const learn = require('orthant/learn');
const { review } = require('#lib/learn/scalable/random-features/schedule');
const { evolvePool } = require('#lib/learn/scalable/random-features/selection');
const { reference, startRun } = require('../support/backends');
const { matrixOf, normalMatrix, scratchFolder, seeded } = require('../support/data');
const { orthantError } = require('../support/errors');
const { expectClose } = require('../support/matrices');
const { gaussian, problem, rowsOf } = require('./support');

const { fitRandomFeatures } = learn;
const scratch = scratchFolder();
const [{ x, y, labels }, fresh] = [problem(600), problem(300, 2)];
const small = { features: 64, kernel: gaussian(1), seed: 1 };
const accuracyOf = async (model) => (await model.score(fresh.x, fresh.labels)).accuracy;

test('metrics, and the steps around a decoder', () => {
  const probabilities = [
    [0.7, 0.2, 0.1],
    [0.25, 0.25, 0.5],
  ];
  expectClose(
    Object.values(learn.classificationMetrics(probabilities, [0, 1])),
    [0.8714846525, 0.9207696617, 1.7922543142, 0.5],
    1e-9,
  );
  expect(learn.classificationMetrics([[1, 0]], [0]).entropy).toBeCloseTo(0, 15);
  expectClose(learn.scaledLogLikelihood([[0.5, 0.5]], [3, 1]), [Math.log(2 / 3), Math.log(2)], 1e-14);
  expectClose(learn.stackFrames([1, 2, 3], 1), [1, 1, 2, 1, 2, 3, 2, 3, 3], 0);
  expect(learn.tokenErrorRate([['k', 'ae', 't'], ['a']], [['k', 'ah', 't', 's'], ['a']])).toBe(0.5);
});

test('the two monitors decide differently when the model grows sure of itself', () => {
  const [crossEntropies, entropies] = [
    [0.8, 0.795, 0.85],
    [0.9, 0.7, 0.5],
  ];
  const follow = (values) =>
    values.reduce((schedule, value, k) => review({ ...schedule, weights: k }, value), {
      best: -1,
      value: 9,
      rate: 8,
      halvings: 0,
      history: [],
    });
  expect(follow(crossEntropies)).toMatchObject({ weights: 1, rate: 2, halvings: 2 });
  expect(follow(crossEntropies.map((value, k) => value + entropies[k]))).toMatchObject({
    weights: 2,
    rate: 8,
    halvings: 0,
  });
  expect(follow([1, NaN])).toMatchObject({ weights: 0, rate: 4 });
});

test('a rate that diverges is rolled back bit for bit, and the model says so', async () => {
  const model = await fitRandomFeatures(x, y, { ...small, learningRate: 1e30 });
  expect(model.history.map(({ rolledBack }) => rolledBack)).toEqual(new Array(6).fill(true));
  expectClose(model.coefficients, new Array(64).fill(0), 0);
  expect(model.warnings).toEqual([expect.stringMatching(/nothing was learned/)]);
});

test('the gradient through a bottleneck matches finite differences', async () => {
  const [source, classes] = [normalMatrix(5, 3, 1), [0, 1, 2, 3, 1]];
  const factors = { inner: normalMatrix(2, 4, 2), outer: normalMatrix(4, 2, 3) };
  const loss = async () => {
    const hidden = await reference.sourceScores({ source, weights: factors.inner }, startRun());
    const odds = (
      await reference.sourceScores({ source: hidden, weights: factors.outer }, startRun())
    ).data.map(Math.exp);
    return (
      classes.reduce(
        (total, c, i) =>
          total - Math.log(odds[4 * i + c] / odds.slice(4 * i, 4 * i + 4).reduce((a, b) => a + b)),
        0,
      ) / 5
    );
  };
  const request = {
    source,
    ...factors,
    targets: matrixOf(5, 1, (i) => classes[i]),
    loss: 'softmax',
    batch: 5,
    rate: 1,
    lambda: 0,
    intercept: true,
  };
  const stepped = await reference.descend(request, startRun());
  for (const [name, { data }] of Object.entries(factors)) {
    for (const [e, value] of data.entries()) {
      const sides = [];
      for (const shift of [1e-5, -1e-5, 0]) sides.push(await ((data[e] = value + shift), loss()));
      expect(value - stepped[name].data[e]).toBeCloseTo((sides[0] - sides[1]) / 2e-5, 7);
    }
  }
});

test.each([
  {},
  { precondition: false, monitor: 'regularized-perplexity' },
  { loss: 'logistic' },
  { loss: 'squared' },
  { bottleneck: 2 },
  { structure: 'fastfood' },
  { nonzeros: 1 },
])('classes with %j', async (options) => {
  const model = await fitRandomFeatures(x, labels, { ...small, ...options });
  expect(await accuracyOf(model)).toBeGreaterThan(0.8);
  await model.save(scratch.path('classes.model'));
  const probabilities = await (await loadModel(scratch.path('classes.model'))).predictProbabilities(fresh.x);
  expectClose(probabilities, await model.predictProbabilities(fresh.x), 0);
  const places = fresh.labels.map((label) => model.labels.indexOf(label));
  expect(learn.classificationMetrics(probabilities, places).crossEntropy).toBeLessThan(0.5);
});

test('descent and the direct solve minimize the same objective, on any map', async () => {
  const kernel = gaussian(1);
  for (const map of [
    fourierFeatures({ inputs: 2, features: 20, kernel, variant: 'pair', seed: 1 }),
    await nystromFeatures(x, { kernel, centers: 20, seed: 1 }),
  ]) {
    const options = { map, lambda: 0.01, heldOut: 0, intercept: false, precision: 'float64', seed: 1 };
    const direct = await fitRandomFeatures(x, y, options);
    let stepped = await fitRandomFeatures(x, y, { ...options, batch: 600, learningRate: 0.8, maxEpochs: 1 });
    for (let pass = 0; pass < 20; pass++) stepped = await stepped.partialFit(x, y);
    expectClose(await stepped.predict(fresh.x), await direct.predict(fresh.x), 1e-6);
  }
});

test('partialFit after a direct solve is the fit on all the rows', async () => {
  const options = { ...small, lambda: 1e-4 };
  const first = await fitRandomFeatures(rowsOf(x, 0, 200), y.slice(0, 200), options);
  const path = scratch.path('first.model');
  await first.save(path, { resumable: true });
  const both = await (await loadModel(path)).partialFit(rowsOf(x, 200, 600), y.slice(200));
  expectClose(
    await both.predict(fresh.x),
    await (await fitRandomFeatures(x, y, options)).predict(fresh.x),
    1e-9,
  );
  await first.save(path);
  await expect((await loadModel(path)).partialFit(x, y)).rejects.toThrow(
    orthantError('ERR_INVALID_ARGUMENT', /resumable/),
  );
});

test('partialFit after descent learns more', async () => {
  const first = await fitRandomFeatures(rowsOf(x, 0, 40), labels.slice(0, 40), {
    ...small,
    maxEpochs: 1,
    learningRate: 0.2,
  });
  expect(await accuracyOf(await first.partialFit(x, labels))).toBeGreaterThan(await accuracyOf(first));
});

test('softmax weights have a spare rank, and logits average', async () => {
  const models = await Promise.all(
    [1, 2].map((seed) => fitRandomFeatures(x, labels, { ...small, seed, precision: 'float64' })),
  );
  const [a, b] = await Promise.all(models.map((model) => model.decisionFunction(fresh.x)));
  const compressed = await models[0].compressWeights(2);
  expectClose(await compressed.decisionFunction(fresh.x), a, 1e-8);
  await learn.averageLogits([compressed, models[1]]).save(scratch.path('joined.model'));
  const joined = await loadModel(scratch.path('joined.model'));
  expectClose(
    await joined.decisionFunction(fresh.x),
    a.data.map((value, e) => (value + b.data[e]) / 2),
    1e-8,
  );
  expect(joined.predictOne([0.7, 2])).toBe('high');
});

test('under random scores, survival is T! / (t! T^(T - t))', async () => {
  const random = seeded(1);
  const { survival } = await evolvePool(20_000, 4, async (pool) =>
    Float64Array.from(pool, () => random.uniform()),
  );
  expectClose(survival, [24 / 64, 12 / 16, 1], 0.025);
});

test('selection finds the column that matters, and its features survive saving', async () => {
  const wide = normalMatrix(1000, 12, 1);
  const target = matrixOf(1000, 1, (i) => Math.sin(2 * wide.data[12 * i + 3])).data;
  const fit = (selectionRounds) =>
    fitRandomFeatures(wide, target, { ...small, features: 24, nonzeros: 2, selectionRounds });
  const [plain, once, selected] = await Promise.all([undefined, 1, 10].map(fit));
  expectClose(once.coefficients, plain.coefficients, 0);
  expect(selected.heldOut.rmse).toBeLessThan(plain.heldOut.rmse);
  expect(selected.selection.inputImportance.indexOf(Math.max(...selected.selection.inputImportance))).toBe(3);
  await selected.save(scratch.path('selected.model'));
  expectClose(
    await (await loadModel(scratch.path('selected.model'))).predict(wide),
    await selected.predict(wide),
    0,
  );
});

test.each([
  [{ loss: 'softmax' }, /loss must be "squared"/],
  [{ solver: 'direct', bottleneck: 2 }, /bottleneck must be left out/],
  [{ structure: 'fastfood', kernel: 'laplace' }, /fastfood features must be "gaussian"/],
])('%j is refused', async (options, message) => {
  await expect(fitRandomFeatures(x, y, options)).rejects.toThrow(
    orthantError('ERR_INVALID_ARGUMENT', message),
  );
});
