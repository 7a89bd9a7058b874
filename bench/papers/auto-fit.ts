// `fit` with its default settings on public tables, in bands set beyond gradient boosting and a tuned Gaussian kernel.
import { fit } from 'orthant/learn';
import { cellsOf } from '#lib/models/target';
import type { Experiments } from '../lib/experiment.js';
import { splitFile } from './ridge/split.js';

const MOST_ERRORS = {
  'airfoil.csv': 1.25,
  'concrete.csv': 4.6,
  'wine-white.csv': 0.635,
  'cpu-act.csv': 2.12,
  'kin8nm.csv': 0.066,
  'puma32h.csv.gz': 0.0059,
  'pole-telecom.csv': 2.5,
  'cal-housing.csv': 42_500,
  'protein.csv.gz': 3.35,
};

const CLASSES = [
  { file: 'spambase.csv', accuracy: 0.95, logLoss: 0.135 },
  { file: 'letter.csv', accuracy: 0.975, logLoss: 0.09 },
];

const options = { onWarning: (): void => undefined };

export const experiments: Experiments = async function* ({ dataFile }) {
  for (const [file, high] of Object.entries(MOST_ERRORS)) {
    const { training, test, target, truth } = await splitFile(dataFile(file));
    const model = await fit(training, { target, seed: 1 });
    yield {
      name: `${file}: test RMSE`,
      value: (await model.score(test, truth, options)).rmse ?? NaN,
      low: 0,
      high,
    };
    if (training.rows < 3000) continue;
    const { data } = await model.predictInterval(test, options);
    const covered = cellsOf(truth.columns[0], test.rows).filter(
      (y, i) => data[2 * i] <= Number(y) && Number(y) <= data[2 * i + 1],
    );
    yield {
      name: `${file}: coverage at level 0.9`,
      value: covered.length / test.rows,
      low: 0.87,
      high: 0.93,
    };
  }
  for (const { file, accuracy, logLoss } of CLASSES) {
    const { training, test, target, truth } = await splitFile(dataFile(file));
    const model = await fit(training, { target, seed: 1 });
    yield {
      name: `${file}: test accuracy`,
      value: (await model.score(test, truth, options)).accuracy ?? NaN,
      low: accuracy,
      high: 1,
    };
    const [{ data, columns }, labels = []] = [await model.predictProbabilities(test, options), model.labels];
    const losses = cellsOf(truth.columns[0], test.rows).map(
      (y, i) => -Math.log(data[i * columns + labels.indexOf(y ?? '')]),
    );
    yield {
      name: `${file}: log loss`,
      value: losses.reduce((a, b) => a + b) / test.rows,
      low: 0,
      high: logLoss,
    };
  }
};
