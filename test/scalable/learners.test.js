const { join } = require('node:path');
const { loadModel } = require('orthant');
const learn = require('orthant/learn');
const { matrixOf, root, scratchFolder, seeded } = require('../support/data');
const { orthantError } = require('../support/errors');
const { describeLearner } = require('../support/learner-suite');
const { orthant } = require('../support/process');
const { expectClose } = require('../support/matrices');
const { gaussian, problem, toSparse } = require('./support');

const LEARNERS = [
  ['fitRandomFeatures', { features: 48 }],
  ['fitQuantizedFeatures', { features: 64, bits: 4 }],
  ['fitDoublyStochastic', { passes: 6, featuresPerStep: 16, precondition: true, learningRate: 1 }],
  ['fitSparseFeatures', { rounds: 2, perRound: 20 }],
  ['fitGreedyFeatures', { stepsPerChunk: 3 }],
  ['fitALaCarte', { featuresPerComponent: 8, maxIterations: 2, folds: 2 }],
];

for (const [name, own] of LEARNERS)
  describeLearner(name, (x, y, options) => learn[name](x, y, { ...own, ...options }));

test.each(LEARNERS)('%s stops soon after it is cancelled', async (name) => {
  const { x, y } = problem(20_000);
  const controller = new AbortController();
  setTimeout(() => controller.abort(), 5);
  await expect(learn[name](x, y, { signal: controller.signal })).rejects.toMatchObject({
    code: 'ERR_ABORTED',
  });
});

test.each(LEARNERS)('%s fits several targets, in any unit', async (name, own) => {
  const { x } = problem(200);
  const y = matrixOf(200, 2, (i, c) => 1e12 + 1e6 * x.data[2 * i + c]);
  expect((await (await learn[name](x, y, { ...own, seed: 1 })).score(x, y)).r2).toBeGreaterThan(0.9);
});

test.each(LEARNERS.slice(0, 4))('%s gives sparse rows the model of dense ones', async (name, own) => {
  const random = seeded(2);
  const x = matrixOf(60, 9, () => (random.uniform() < 0.3 ? random.normal() : 0));
  const y = matrixOf(60, 1, (i) => x.data[9 * i] - x.data[9 * i + 1]).data;
  const [dense, sparse] = await Promise.all(
    [x, toSparse(x)].map((rows) => learn[name](rows, y, { ...own, seed: 1 })),
  );
  expectClose(await sparse.predict(toSparse(x)), await dense.predict(x), 1e-6);
  await expect(dense.predict({ ...toSparse(x), columns: 10 })).rejects.toThrow(
    orthantError('ERR_SHAPE', /10 columns/),
  );
});

test.each([
  [{ indices: [0, 2] }, 'ERR_INVALID_ARGUMENT', /x.indices\[1\] must be a column from 0 to 1/],
  [{ starts: [0, 1, 1] }, 'ERR_INVALID_ARGUMENT', /x.starts\[2\]/],
  [{ values: [1, NaN] }, 'ERR_NOT_FINITE', /row 1, column 1/],
])('sparse rows with %j are refused', async (fault, code, message) => {
  const x = { starts: [0, 1, 2], indices: [0, 1], values: [1, 1], rows: 2, columns: 2, ...fault };
  await expect(learn.fitRandomFeatures(x, [1, 2])).rejects.toThrow(orthantError(code, message));
});

test.each(LEARNERS.slice(0, 4))('%s agrees with the reference backend', async (name, own) => {
  const { x, y } = problem(30);
  const options = { ...own, kernel: gaussian(0.5), lambda: 0.02, seed: 3 };
  const [fast, slow] = await Promise.all(
    ['cpu', 'reference'].map((backend) => learn[name](x, y, { ...options, backend })),
  );
  expect(slow.backend).toBe('reference');
  expectClose(await fast.predict(x), await slow.predict(x), 1e-3);
});

// A file holds only the seed of its features, so these values pin what a seed draws.
test.each(Object.entries(require('../fixtures/scalable-models.json')))(
  'the stored %s still predicts the same',
  async (name, expected) => {
    for (const backend of ['cpu', 'reference']) {
      const saved = await loadModel(join(root, 'test', 'fixtures', 'models', `${name}.model`), { backend });
      const rows = [
        [0.3, -1],
        [1.5, 0.25],
      ];
      expectClose(
        await (saved.decode?.() ?? saved.decisionFunction?.(rows) ?? saved.transform(rows)),
        expected,
        1e-10,
      );
    }
  },
);

describe('orthant fit', () => {
  const scratch = scratchFolder();
  const { x, labels } = problem(300);
  const file = scratch.write(
    'rows.csv',
    ['a,b,level', ...labels.map((label, i) => `${x.data[2 * i]},${x.data[2 * i + 1]},${label}`)].join('\n'),
  );

  test.each([
    ['random-features', '--features', '64', '--stream'],
    ['sparse-features', '--rounds', '1', '--lambda', '0.01'],
  ])('--method %s', async (method, ...flags) => {
    const out = scratch.path('fitted.model');
    const { status, stdout } = orthant([
      'fit',
      file,
      '--target',
      'level',
      '--method',
      method,
      '--out',
      out,
      '--seed',
      '1',
      '--json',
      ...flags,
    ]);
    expect(status).toBe(0);
    expect(JSON.parse(stdout).heldOut.accuracy).toBeGreaterThan(0.8);
    expect((await loadModel(out)).predictOne({ b: 2, a: 0.7 })).toBe('high');
  });
});
