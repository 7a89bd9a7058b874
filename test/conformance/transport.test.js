const fc = require('fast-check');
const { costAt } = require('#lib/backend/reference/compare/costs');
const { dot } = require('#lib/core/dense');
const { streamOf } = require('#lib/core/philox');
const { fastBackends, reference, startRun } = require('../support/backends');
const { matrixOf, normalMatrix, seeded } = require('../support/data');
const { expectClose } = require('../support/matrices');

const problems = fc.record({
  n: fc.integer({ min: 1, max: 36 }),
  m: fc.integer({ min: 1, max: 36 }),
  d: fc.integer({ min: 1, max: 4 }),
  metric: fc.constantFrom('euclidean', 'manhattan', 'chebyshev'),
  power: fc.constantFrom(1, 2, 1.5),
  isWeighted: fc.boolean(),
  isTied: fc.boolean(),
  store: fc.boolean(),
  seed: fc.nat(),
});

function problemOf({ n, m, d, metric, power, isWeighted, isTied, store, seed }) {
  const random = seeded(seed);
  const [from, to] = [n, m].map((rows) =>
    matrixOf(rows, d, () => (isTied ? random.below(3) : random.normal())),
  );
  const [a, b] = [n, m].map((rows) => {
    const weights = new Float64Array(rows).map(() => (isWeighted ? 1 + random.below(4) : 1));
    return weights.map((weight) => weight / weights.reduce((x, y) => x + y));
  });
  const pooled = { data: Float64Array.of(...from.data, ...to.data), rows: n + m, columns: d };
  return { costs: { from, to, metric, power, store }, a, b, pooled, power };
}

const forProblems = (numRuns, check) =>
  fc.assert(
    fc.asyncProperty(problems, (shape) => check(problemOf(shape))),
    { seed: 1, numRuns },
  );

function expectMarginals({ from, to, mass }, { a, b }) {
  const [sent, received] = [a, b].map((weights) => weights.map(() => 0));
  mass.forEach((share, k) => {
    sent[from[k]] += share;
    received[to[k]] += share;
  });
  expectClose([...sent, ...received], [...a, ...b], 1e-13);
}

/** Feasible potentials whose value is the plan's cost prove that plan optimal. */
function expectOptimal(plan, request) {
  const { costs, a, b } = request;
  expectMarginals(plan, request);
  expect(dot(plan.f, a) + dot(plan.g, b)).toBeCloseTo(plan.cost, 10);
  let excess = 0;
  for (const i of a.keys())
    for (const j of b.keys()) excess = Math.max(excess, plan.f[i] + plan.g[j] - costAt(costs, i, j));
  expect(excess).toBeLessThan(1e-10);
}

describe.each(fastBackends)('%s', (_, backend) => {
  const both = (name, request) =>
    Promise.all([backend, reference].map((each) => each[name](request, startRun())));

  test('finds a cheapest plan', () =>
    forProblems(40, async (request) => {
      const [found, expected] = await both('cheapestPlan', request);
      expect(found.cost).toBeCloseTo(expected.cost, 11);
      for (const plan of [found, expected]) expectOptimal(plan, request);
    }));

  test.each([false, true])('proves a larger plan optimal, with ties: %s', async (isTied) => {
    const request = problemOf({
      n: 260,
      m: 170,
      d: 3,
      metric: 'euclidean',
      power: 2,
      isWeighted: !isTied,
      isTied,
      store: false,
      seed: 1,
    });
    const plan = await backend.cheapestPlan(request, startRun());
    expectOptimal(plan, request);
    expect(await backend.cheapestPlan(request, startRun({ threads: 1 }))).toEqual(plan);
  });

  test('agrees on a line, by sorting and by the simplex method', () =>
    forProblems(25, async ({ pooled, a, b, power }) => {
      const line = pooled.data.slice(0, pooled.rows);
      const [found, expected] = await both('planOnLine', { pooled: line, a, b, power });
      const matrix = matrixOf(a.length, b.length, (i, j) => Math.abs(line[i] - line[a.length + j]) ** power);
      const simplex = await backend.cheapestPlan({ costs: { matrix }, a, b }, startRun());
      expectClose([found.cost, simplex.cost], [expected.cost, expected.cost], 1e-12);
      expectMarginals(found, { a, b });
    }));

  test('costs slices, with their gradient and under labelings', () =>
    forProblems(15, async ({ pooled, a, b, power }) => {
      const directions = normalMatrix(18, pooled.columns, 1);
      const [found, expected] = await both('sliceCosts', {
        pooled,
        directions,
        a,
        b,
        power,
        wantsGradient: true,
      });
      expectClose(found.costs, expected.costs, 1e-11);
      expectClose(found.gradient, expected.gradient, 1e-11);
      const drawing = { rows: pooled.rows, split: a.length, count: 3, stream: streamOf(1, 'permutation') };
      const labelings = await reference.drawLabelings(drawing, startRun());
      const sums = await both('sliceCostsRelabeled', {
        samples: { pooled, split: a.length },
        directions,
        power,
        labelings,
      });
      expectClose(sums[0].sums, sums[1].sums, 1e-10);
    }));

  const entropic = {
    epsilon: 3,
    tolerance: 1e-11,
    maxIterations: 1000,
    wantsPlan: true,
    wantsGradient: true,
  };

  test('solves the entropic problem, also between a sample and itself', () =>
    forProblems(10, async ({ costs, a, b }) => {
      const own = { costs: { ...costs, to: costs.from }, a, b: a, symmetric: true };
      for (const problem of [{ costs, a, b, symmetric: false }, own]) {
        const [found, expected] = await both('solveEntropic', { ...entropic, ...problem });
        const value = ({ f, g }) => dot(f, a) + dot(g, problem.b);
        expect([found.converged, expected.converged]).toEqual([true, true]);
        expect(value(found)).toBeCloseTo(value(expected), 10);
        expectClose([...found.plan, ...found.gradient], [...expected.plan, ...expected.gradient], 1e-9);
      }
    }));

  test('gives the entropic problem the same bits on one thread', async () => {
    const problem = problemOf({ n: 500, m: 300, d: 2, metric: 'euclidean', power: 2, store: false, seed: 1 });
    const request = { ...entropic, ...problem, symmetric: false, wantsPlan: false };
    expect(await backend.solveEntropic(request, startRun({ threads: 1 }))).toEqual(
      await backend.solveEntropic(request, startRun()),
    );
  });

  test.each([
    ['too few weights', { a: Float64Array.of(1) }, 'ERR_INVALID_ARGUMENT'],
    ['a weight of zero', { a: Float64Array.of(0, 1) }, 'ERR_INVALID_ARGUMENT'],
    ['a cost of NaN', { costs: { matrix: matrixOf(2, 1, () => NaN) } }, 'ERR_NUMERICAL'],
  ])('refuses %s', async (__, change, code) => {
    const request = {
      costs: { matrix: normalMatrix(2, 1, 1) },
      a: Float64Array.of(0.5, 0.5),
      b: Float64Array.of(1),
      ...change,
    };
    await expect(backend.cheapestPlan(request, startRun())).rejects.toMatchObject({ code });
  });
});
