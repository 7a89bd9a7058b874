// Yen et al. (2014): small models at a kernel's accuracy.
import { sum } from '#lib/core/dense';
import { stackRows } from '#lib/core/sparse';
import { fitRandomFeatures, fitSparseFeatures } from 'orthant/learn';
import type { Experiments, Finding } from '../lib/experiment.js';
import {
  draw,
  errorOf,
  FRIEDMAN,
  gaussian,
  overSeeds,
  readSample,
  tenth,
  within,
  type Law,
} from './features/data.js';

const DISC: Law = {
  columns: 2,
  cell: (random) => 2 * random.uniform() - 1,
  target: ([a, b]) => (a * a + b * b < 0.6 ? 1 : -1),
};

async function* friedman(): AsyncGenerator<Finding> {
  for (const [kernel, bands] of [
    [gaussian(1), [0.3, 90, 200, 0.048, 0.058, 0.35]],
    [{ type: 'laplace', norm: 'l1', bandwidth: 1 / 0.3 }, [0.29, 190, 360, 0.031, 0.041, 0.32]],
  ] as const) {
    const [error, kept, objective, rival] = await overSeeds(3, async (seed) => {
      const raw = [draw(FRIEDMAN, 1000, seed), draw(FRIEDMAN, 2000, 100 + seed)];
      const mean = sum(raw[0].y) / 1000;
      const spread = Math.sqrt(sum(raw[0].y.map((value) => (value - mean) ** 2)) / 1000);
      const [{ x, y }, test] = raw.map((sample) => ({
        ...sample,
        y: sample.y.map((value) => (value - mean) / spread),
      }));
      const model = await fitSparseFeatures(x, y, { kernel, lambda: 0.005, rounds: 20, seed });
      const dense = fitRandomFeatures(x, y, {
        kernel,
        features: model.features,
        lambda: 1e-4,
        intercept: false,
        heldOut: 0,
        seed,
      });
      return [
        await errorOf(model, test),
        model.features,
        model.trace[19].objective,
        await errorOf(dense, test),
      ];
    });
    yield within(`Friedman, ${kernel.type}, test RMSE`, error, 0, bands[0]);
    yield within(`Friedman, ${kernel.type}, features kept`, kept, bands[1], bands[2]);
    yield within(`Friedman, ${kernel.type}, objective`, objective, bands[3], bands[4]);
    yield within(`Friedman, ${kernel.type}, ridge on as many features`, rival, bands[5], Infinity);
  }
}

export const experiments: Experiments = async function* ({ dataFile }) {
  yield* friedman();
  const [objective, error] = await overSeeds(3, async (seed) => {
    const { x, y } = draw(DISC, 500, seed);
    const model = await fitSparseFeatures(x, y, {
      basis: 'perceptron',
      lambda: 0.01,
      intercept: false,
      perRound: 50,
      rounds: 20,
      seed,
    });
    return [model.trace[19].objective, await errorOf(model, draw(DISC, 2000, 100 + seed))];
  });
  yield within('disc, objective', objective, 0.11, 0.16);
  yield within('disc, test error', error, 0, 0.06);

  // The rounds are fewer than the paper's 50. For ijcnn1, the rows times lambda is fixed on its grid to save time.
  for (const [name, files, size, rounds, least] of [
    ['cod-rna', ['cod-rna'], undefined, 15, 0.96],
    ['ijcnn1', ['ijcnn1-train', 'ijcnn1-test'], 10, 20, 0.985],
  ] as const) {
    const parts = await Promise.all(files.map((file) => readSample(dataFile(`${file}.csv.gz`))));
    const { train, test } = tenth(
      { x: stackRows(parts.map(({ x }) => x)), y: Float64Array.from(parts.flatMap(({ y }) => [...y])) },
      0,
    );
    const model = await fitSparseFeatures(train.x, train.y, {
      lambda: size && size / train.y.length,
      rounds,
      seed: 1,
    });
    yield within(`${name}, accuracy`, 1 - (await errorOf(model, test)), least, 1);
    yield within(`${name}, features kept`, model.features, 1, 2000);
  }
};
