// Hagen et al. (2021): the size and power of the ddKS test, of its approximations, and of the baselines.
import { ddks, readTable } from 'orthant';
import { minSampleSize } from 'orthant/compare';
import { near, type Experiments, type Finding } from '../lib/experiment.js';
import { pairOf, rejectionRate, uniform } from './compare/trials.js';

const METHODS = ['ddks', 'vdks', 'rdks', 'maxMarginalKs', 'hotellingT2', 'histogramKl'] as const;

/** The power of each method at 50 + 50 rows in 3 columns, and the rows at which ddKS reaches 0.8. */
const POWER = [
  ['gvm', [1, 1, 1, 1, 1, 0.41], 15],
  ['gvs', [0.97, 0.98, 0.7, 0.41, 0.09, 0.44], 33],
  ['dvu', [1, 1, 0.81, 0.04, 0.05, 1], 22],
  ['skew', [0.96, 0.98, 0.98, 0.91, 1, 0.06], 35],
  ['mm', [0.71, 0.68, 0.79, 0.63, 0.65, 0.11], 67],
] as const;

const SHAPES = [...[1, 2, 3, 5, 10].map((columns) => [50, 50, columns]), [20, 100, 3], [10, 90, 3]];

async function* sizes(): AsyncIterable<Finding> {
  const analytic = await rejectionRate(pairOf(uniform, uniform), {
    method: 'ddks',
    pValueMethod: 'analytic',
    trials: 1000,
  });
  yield { name: 'size, analytic, 50 + 50, d = 3', value: analytic, low: 0.022, high: 0.065 };
  for (const [rows, secondRows, dimensions] of SHAPES) {
    const [pair, shape] = [
      pairOf(uniform, uniform, secondRows),
      `${rows} + ${secondRows}, d = ${dimensions}`,
    ];
    for (const method of METHODS.slice(0, 3)) {
      const value = await rejectionRate(pair, { method, rows, dimensions, permutations: 99, trials: 600 });
      yield { name: `size, ${method}, ${shape}`, value, low: 0.01, high: 0.075 };
    }
    const value = await rejectionRate(pair, {
      method: 'ddks',
      rows,
      dimensions,
      pValueMethod: 'bound',
      trials: 1000,
    });
    yield { name: `size, bound, ${shape}`, value, low: 0, high: 0.06 };
  }
}

async function* powers(): AsyncIterable<Finding> {
  for (const [generator, expected, enough] of POWER) {
    for (const [k, method] of METHODS.entries()) {
      const value = await rejectionRate(generator, { method, permutations: 99, trials: 300 });
      yield near(`power, ${method}, ${generator}`, value, expected[k], 0.1);
    }
    const { rows } = await minSampleSize(generator, { method: 'ddks', permutations: 99, seed: 1 });
    yield near(`rows for a power of 0.8, ${generator}`, rows ?? Infinity, enough, 0.3 * enough);
  }
  const analytic = await rejectionRate('dvu', { method: 'ddks', pValueMethod: 'analytic', trials: 1000 });
  yield { name: 'power, analytic, dvu', value: analytic, low: 0.998, high: 1 };
  const wide = await rejectionRate('dvu', {
    method: 'rdks',
    rows: 100,
    dimensions: 1000,
    permutations: 99,
    trials: 15,
  });
  yield { name: 'power, rdks, dvu, d = 1000', value: wide, low: 14 / 15, high: 1 };
}

export const experiments: Experiments = async function* ({ dataFile }) {
  yield* sizes();
  yield* powers();
  const [red, white] = await Promise.all(
    ['red', 'white'].map((kind) => readTable(dataFile(`wine-${kind}.csv`))),
  );
  yield near('red against white wine, numerator', (await ddks(red, white)).numerator, 5_035_313, 0);
};
