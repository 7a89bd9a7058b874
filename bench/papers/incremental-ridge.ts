// Chen et al. (2018): ridge regression that takes batches of rows in and out.
import { dot, takeRows } from '#lib/core/dense';
import { rowOf } from '#lib/core/matrix';
import { polynomialFeatures } from 'orthant/features';
import { IncrementalBayesianRidge, IncrementalRidge } from 'orthant/filters';
import { matrixOf, normalMatrix, seeded } from '../lib/data.js';
import type { Experiments, Finding } from '../lib/experiment.js';
import { mean, part, within, type Pairs } from './filters/series.js';
import { soak } from './filters/soak.js';

type Model = IncrementalRidge | IncrementalBayesianRidge;

const quadratic = { type: 'polynomial', degree: 2, scale: 1 } as const;

/** Fits the first rows, and then in each round adds four and removes the oldest. Returns milliseconds a round. */
async function stream(
  model: Model,
  data: Pairs,
  first: number,
  rounds: number,
  removed: number,
): Promise<number> {
  const { x, y } = part(data, 0, first);
  await model.fit(x, y);
  const start = performance.now();
  for (let round = 0; round < rounds; round++) {
    const remove = Array.from({ length: removed }, (_, k) => removed * round + k);
    await model.revise({ add: part(data, first + 4 * round, first + 4 * round + 4), remove });
  }
  return (performance.now() - start) / rounds;
}

async function gapFromFresh(
  model: IncrementalRidge,
  fresh: IncrementalRidge,
  data: Pairs,
  probes: Pairs['x'],
): Promise<number> {
  await fresh.fit(takeRows(data.x, model.ids), takeRows(data.y, model.ids));
  const [a, b] = [await model.predict(probes), await fresh.predict(probes)];
  return Math.max(...a.map((value, i) => Math.abs(value - b[i])));
}

async function* classification(): AsyncIterable<Finding> {
  const g = normalMatrix(6040, 22, 1);
  const label = (row: Float64Array): number => Math.sign(row[0] * row[1] + 0.5 * row[2] + 0.3 * row[21]);
  const data = {
    x: matrixOf(g.rows, 21, (i, j) => rowOf(g, i)[j] / Math.sqrt(21)),
    y: matrixOf(g.rows, 1, (i) => label(rowOf(g, i))),
  };
  const [model, test] = [new IncrementalRidge({ kernel: quadratic }), part(data, 5040, 6040)];
  const round = await stream(model, data, 5000, 10, 2);
  yield within(
    'degree 2, gap from a fresh fit',
    await gapFromFresh(model, new IncrementalRidge({ kernel: quadratic }), data, test.x),
    0,
    1e-9,
  );
  yield within(
    'degree 2, accuracy',
    mean((await model.predict(test.x)).map((score, i) => Number(score * test.y.data[i] > 0))),
    0.79,
    0.89,
  );
  const start = performance.now();
  await model.refit();
  yield within('degree 2, time of a refit over a round', (performance.now() - start) / round, 10, Infinity);
}

async function* calibration(): AsyncIterable<Finding> {
  const map = polynomialFeatures({ inputs: 3, degree: 2 });
  const [predictive, latent]: number[][] = [[], []];
  for (let run = 0; run < 200; run++) {
    const random = seeded(run);
    const [truth, x] = [
      matrixOf(1, 10, () => random.normal()).data,
      matrixOf(160, 3, () => random.normal() / Math.sqrt(3)),
    ];
    const clean = matrixOf(160, 1, (i) => dot(truth, map.transformOne(rowOf(x, i)))).data;
    const data = { x, y: matrixOf(160, 1, (i) => clean[i] + 0.1 * random.normal()) };
    const model = new IncrementalBayesianRidge({ kernel: quadratic, priorVariance: 1, noiseVariance: 0.01 });
    await stream(model, data, 20, 10, 2);
    const found = await model.predictDistribution(part(data, 60, 160).x);
    found.mean.forEach((value, i) => {
      predictive.push(Number((data.y.data[60 + i] - value) ** 2 < 1.96 ** 2 * found.variance[i]));
      latent.push(Number((clean[60 + i] - value) ** 2 < 1.96 ** 2 * found.latentVariance[i]));
    });
  }
  yield within('coverage of 95% intervals, predictive', mean(predictive), 0.935, 0.965);
  yield within('coverage of 95% intervals, latent', mean(latent), 0.935, 0.965);
}

export const experiments: Experiments = async function* () {
  yield* classification();

  const random = seeded(1);
  const x = matrixOf(4100, 1, () => 6 * random.uniform() - 3);
  const data = { x, y: matrixOf(x.rows, 1, (i) => Math.sin(2 * x.data[i]) + 0.1 * random.normal()) };
  for (const [regularization, limit] of [
    [0.5, 1e-10],
    [1e-3, 1e-9],
    [1e-6, 1e-6],
  ]) {
    const [model, fresh] = [0, 1].map(
      () => new IncrementalRidge({ kernel: { type: 'gaussian', bandwidth: 1 }, regularization }),
    );
    await stream(model, data, 100, 1000, 4);
    const gap = await gapFromFresh(
      model,
      fresh,
      data,
      matrixOf(50, 1, (i) => (5 * i) / 49 - 2.5),
    );
    yield within(`1,000 rounds, regularization ${regularization}, gap from a fresh fit`, gap, 0, limit);
  }

  yield* calibration();
  yield* soak('intrinsic window', new IncrementalRidge({ kernel: quadratic, window: 200 }), 1);
  yield* soak(
    'Bayesian window',
    new IncrementalBayesianRidge({ kernel: { type: 'gaussian', bandwidth: 1 }, window: 32 }),
    1,
  );
};
