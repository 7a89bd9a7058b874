// Van Gestel et al. (2002): choosing an LS-SVM by its evidence, exactly and on a few centers.
import { at, takeColumns } from '#lib/core/dense';
import type { Philox } from '#lib/core/philox';
import {
  fitBayesianLssvm,
  fitLssvm,
  inferKernel,
  type BayesianLssvmOptions,
  type BayesianLssvmModel,
} from 'orthant/learn';
import { seeded } from '../lib/data.js';
import { near, type Experiments, type Finding } from '../lib/experiment.js';
import {
  atLeast,
  atMost,
  between,
  mean,
  overSeeds,
  readSample,
  sampleOf,
  select,
  squaredError,
  type Sample,
} from './machines/samples.js';

// The paper's kernel is exp(-d^2 / sigma^2).
const GRID = Array.from({ length: 15 }, (_, k) => 2 ** (k / 4 - 1.5) / Math.SQRT2);

function sinc(rows: number, random: Philox): Sample {
  return sampleOf(rows, () => {
    const t = random.uniform() - 0.5;
    const angle = 2 * Math.PI ** 2 * t;
    return [
      t,
      t + 0.05 * random.normal(),
      0.5 * random.normal(),
      Math.sin(angle) / angle + 0.1 * random.normal(),
    ];
  });
}

function firstOnly({ x, y }: Sample): Sample {
  return { x: takeColumns(x, [0]), y };
}

function ripley(rows: number, random: Philox): Sample {
  return sampleOf(rows, () => {
    const cluster = random.below(4);
    const center = [[-0.7, -0.3, 0.3, 0.4][cluster], cluster % 2 ? 0.7 : 0.3];
    return [...center.map((value) => value + Math.sqrt(0.03) * random.normal()), cluster % 2 ? 1 : -1];
  });
}

function fit({ x, y }: Sample, options: BayesianLssvmOptions): Promise<BayesianLssvmModel> {
  return fitBayesianLssvm(x, y, { standardize: true, bandwidths: GRID, ...options });
}

async function accuracyOf(model: Pick<BayesianLssvmModel, 'score'>, { x, y }: Sample): Promise<number> {
  return (await model.score(x, y)).accuracy ?? NaN;
}

/** The rival: the bandwidth and lambda with the least squared error in ten-fold cross-validation. */
async function crossValidated(sample: Sample): ReturnType<typeof fitLssvm> {
  const rows = Uint32Array.from(sample.y.keys());
  let best = { error: Infinity, options: {} };
  for (const bandwidth of GRID.filter((_, k) => k % 3 === 0)) {
    for (const lambda of [1e-1, 1e-2, 1e-3, 1e-4]) {
      const options = { kernel: { type: 'gaussian', bandwidth }, lambda, standardize: true } as const;
      let error = 0;
      for (let fold = 0; fold < 10; fold++) {
        const [kept, out] = [false, true].map((isOut) =>
          select(
            sample,
            rows.filter((row) => (row % 10 === fold) === isOut),
          ),
        );
        error += squaredError(await (await fitLssvm(kept.x, kept.y, options)).decisionFunction(out.x), out);
      }
      if (error < best.error) best = { error, options };
    }
  }
  return fitLssvm(sample.x, sample.y, best.options);
}

async function* onSinc(): AsyncIterable<Finding> {
  const found = await overSeeds(6, async (seed) => {
    const random = seeded(seed);
    const [training, test] = [sinc(200, random), sinc(1000, random)];
    const settings = [{}, { centers: 50 }, { relevance: true }, { relevance: true, centers: 50 }];
    const models = await Promise.all(settings.map((options) => fit(training, { ...options, seed })));
    const [exact, few, relevant, relevantFew] = await Promise.all(
      models.map(async (model) => squaredError(await model.predict(test.x), test)),
    );
    const [first, ...others] = models[2].relevance?.map(({ weight }) => weight) ?? [];
    const alone = await fit(firstOnly(training), { centers: 20, seed });
    const bounds = await alone.predictInterval(firstOnly(test).x, { level: 0.95 });
    return {
      ...{
        exact,
        few,
        relevant,
        relevantFew,
        first,
        others: Math.max(...others),
        zeta: models[0].evidence.zeta,
      },
      alone: squaredError(await alone.predict(firstOnly(test).x), test),
      coverage: mean(
        test.y.map((value, i) => Number(value >= at(bounds, i, 0) && value <= at(bounds, i, 1))),
      ),
    };
  });
  yield between('sinc, exact, squared error', mean(found.exact), 0.015, 0.025);
  yield between('sinc, exact, zeta', mean(found.zeta), 85, 125);
  yield atMost('sinc, 50 centers, squared error', mean(found.few), 0.03);
  yield atMost('sinc, relevance, squared error', mean(found.relevant), 0.012);
  yield atLeast('sinc, relevance, first weight over the next', mean(found.first) / mean(found.others), 20);
  yield atMost('sinc, relevance on 50 centers, squared error', mean(found.relevantFew), 0.0125);
  yield atMost('sinc, one column on 20 centers, squared error', mean(found.alone), 0.012);
  yield between(
    'sinc, one column on 20 centers, coverage of 95% intervals',
    mean(found.coverage),
    0.92,
    0.97,
  );
}

async function* onMixtures(): AsyncIterable<Finding> {
  const found = await overSeeds(6, async (seed) => {
    const random = seeded(seed);
    const [training, test] = [ripley(250, random), ripley(4000, random)];
    const [exact, few] = [await fit(training, {}), await fit(training, { centers: 25, seed })];
    const probabilities = await exact.predictProbabilities(test.x);
    const brier = mean(test.y.map((label, i) => (at(probabilities, i, 1) - Number(label > 0)) ** 2));
    return { exact: await accuracyOf(exact, test), few: await accuracyOf(few, test), brier };
  });
  yield between('simulated Ripley, exact, accuracy', mean(found.exact), 0.89, 0.92);
  yield near('simulated Ripley, 25 centers, accuracy', mean(found.few), mean(found.exact), 0.01);
  yield atMost('simulated Ripley, Brier score', mean(found.brier), 0.095);
}

export const experiments: Experiments = async function* ({ dataFile }) {
  yield* onSinc();
  yield* onMixtures();

  const { x, y } = firstOnly(sinc(33_000, seeded(0)));
  const bandwidths = [0.25, 0.5, 1, 2, 4, 8].map((sigma) => sigma / Math.SQRT2);
  const { evidence } = await inferKernel(x, y, { standardize: true, centers: 100, bandwidths, seed: 0 });
  yield between('sinc, 33,000 rows, zeta', evidence.zeta, 96, 104);

  const read = (name: string, ending: string): Promise<Sample[]> =>
    Promise.all(['train', 'test'].map((part) => readSample(dataFile(`${name}-${part}${ending}`))));
  const [training, test] = await read('ripley', '.csv');
  const accuracy = await accuracyOf(await fitBayesianLssvm(training.x, training.y), test);
  yield atLeast('Ripley, accuracy (paper: 0.906)', accuracy, 0.89);
  yield near(
    'Ripley, accuracy of cross-validation',
    await accuracyOf(await crossValidated(training), test),
    accuracy,
    0.015,
  );

  const [adult, adultTest] = await read('adult', '.csv.gz');
  yield atLeast(
    'adult, accuracy (paper: 0.845)',
    await accuracyOf(await fitBayesianLssvm(adult.x, adult.y, { seed: 0 }), adultTest),
    0.84,
  );
};
