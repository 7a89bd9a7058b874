const {
  bestClasses,
  IncrementalBayesianRidge,
  IncrementalRidge,
  oneAgainstRest,
} = require('orthant/filters');
const { orthantError } = require('../support/errors');
const { expectClose } = require('../support/matrices');
const { gaussian, row, rows, stream } = require('./support');

const quadratic = { type: 'polynomial', degree: 2, scale: 1 };
const change = { add: { x: [3, -1], y: [1, 3] }, remove: [0] };

async function fitted(options, x, y, Class = IncrementalRidge) {
  const model = new Class(options);
  await model.fit(x, y);
  return model;
}

const pick = (matrix, ids) => Array.from(ids, (id) => row(matrix, id));

describe.each(['empirical', 'intrinsic'])('in the %s space', (space) => {
  const options = { kernel: quadratic, space };

  test('the worked example', async () => {
    const model = await fitted(options, [0, 1, 2], [1, 2, 0]);
    expectClose([model.intercept, model.predictOne(1.5)], [1.3783783784, 0.9594594595], 1e-9);
    expect([...(await model.revise(change))]).toEqual([3, 4]);
    expect([...model.ids]).toEqual([1, 2, 3, 4]);
    expectClose([model.intercept, model.predictOne(1.5)], [2.1103344983, 1.1465302047], 1e-9);
    const expected =
      space === 'intrinsic'
        ? [0, -0.5634260723, 0.1028457314]
        : [1.1672491263, -1.8562156765, 0.7089365951, -0.0199700449];
    expectClose(model.coefficients, expected, 1e-9);
  });

  test('the worked Bayesian example', async () => {
    const model = await fitted(
      { ...options, priorVariance: 1, noiseVariance: 0.5 },
      [0, 1, 2],
      [1, 2, 0],
      IncrementalBayesianRidge,
    );
    expectClose([model.predictOne(1.5), model.predictVarianceOne(1.5)], [0.9126213592, 0.7433252427], 1e-9);
    await model.revise(change);
    const { mean, latentVariance, variance } = await model.predictDistribution([1.5]);
    expectClose([...mean, ...latentVariance, ...variance], [0.7996328857, 0.2304427108, 0.7304427108], 1e-9);
  });

  test('1,000 rounds of adding and removing, and batches of any size, equal a fresh fit', async () => {
    const { x, y } = stream(4500, 2, 2);
    const settings = { space, regularization: 1e-3, kernel: space === 'intrinsic' ? quadratic : gaussian(1) };
    const model = await fitted(settings, rows(x, 0, 160), rows(y, 0, 160));
    let next = 160;
    for (const count of [...new Array(1000).fill(4), 9, 100]) {
      const remove = model.ids.filter((_, i) => i % 3 === next % 3).subarray(0, count);
      await model.revise({ add: { x: rows(x, next, next + count), y: rows(y, next, next + count) }, remove });
      next += count;
      if (next < 4160) continue;
      const fresh = await fitted(settings, pick(x, model.ids), pick(y, model.ids));
      expectClose(await model.predict(rows(x, 0, 50)), await fresh.predict(rows(x, 0, 50)), 1e-9);
    }
  });

  test('removing a wild outlier leaves no trace of it', async () => {
    const { x, y } = stream(40, 2);
    const model = await fitted(options, x, y);
    const before = await model.predict(x);
    await model.remove(await model.add([[0.1, 0.2]], [1e12]));
    await model.remove(await model.add([[300, 500]], [1]));
    expectClose(await model.predict(x), before, 1e-9);
  });

  test('leave-one-out residuals are those of real refits', async () => {
    const { x, y } = stream(12, 2);
    const model = await fitted(options, x, y);
    const residuals = await model.looResiduals();
    await model.remove([5]);
    expect(residuals[5]).toBeCloseTo(y.data[5] - model.predictOne(row(x, 5)), 10);
  });

  test('a bad change alters nothing, and an empty model says so and then recovers', async () => {
    const model = await fitted(options, [0, 1], [1, 2]);
    await expect(model.revise({ ...change, remove: [0, 7] })).rejects.toThrow(/7 but no row/);
    await expect(model.remove([1, 1])).rejects.toThrow(/twice/);
    await expect(model.revise({ add: { x: [1, 1e100], y: [1, 1] }, remove: [0] })).rejects.toThrow(
      orthantError('ERR_NUMERICAL', /Row 1/),
    );
    expect([...model.ids]).toEqual([0, 1]);
    await model.remove([0, 1]);
    expect(() => model.predictOne(1)).toThrow(orthantError('ERR_EMPTY', /no rows/));
    await model.add([4], [7]);
    expect(model.predictOne(-1)).toBeCloseTo(7, 10);
  });
});

test('the space, the regularization and the noise come from the first fit', async () => {
  const { x, y } = stream(300, 2);
  expect((await fitted({ kernel: quadratic }, x, y)).settings.space).toBe('intrinsic');
  expect((await fitted({ kernel: quadratic }, rows(x, 0, 5), rows(y, 0, 5))).settings.space).toBe(
    'empirical',
  );
  const model = await fitted({ regularization: 'auto' }, x, y, IncrementalBayesianRidge);
  expect(model.settings.regularization).toBeLessThan(0.1);
  expect(model.settings.noiseVariance).toBeCloseTo(
    Math.hypot(...(await model.looResiduals())) ** 2 / 300,
    10,
  );
});

test('a posterior serves as the prior for later rows', async () => {
  const [{ x, y }, options] = [stream(40, 2), { kernel: quadratic, noiseVariance: 0.1 }];
  const part = (begin, end) =>
    fitted(options, rows(x, begin, end), rows(y, begin, end), IncrementalBayesianRidge);
  const [first, second, whole] = [await part(0, 20), await part(20, 40), await part(0, 40)];
  const { mean, covariance } = await first.posterior();
  await second.setPrior(mean, covariance);
  const [chained, direct] = [await second.posterior(), await whole.posterior()];
  expectClose(chained.mean, direct.mean, 1e-10);
  expectClose(chained.covariance, direct.covariance, 1e-12);
});

test('classes go in one against the rest, and come back', async () => {
  const [labels, classes] = [
    ['low', 'low', 'mid', 'high'],
    ['low', 'mid', 'high'],
  ];
  const model = await fitted({ kernel: gaussian(1) }, [0, 0.2, 3, 6], oneAgainstRest(labels, classes));
  expect(bestClasses(await model.predict([0.1, 3.1, 5.9]), classes)).toEqual(classes);
});
