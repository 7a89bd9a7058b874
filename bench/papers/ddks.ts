// Hagen et al. (2021): the size and power of the ddKS test.
import type { Philox } from '#lib/core/philox';
import { compare, ddks, readTable, type CompareOptions, type Matrix } from 'orthant';
import { matrixOf, seeded } from '../lib/data.js';
import { near, shareOf, type Experiments } from '../lib/experiment.js';

type Pair = (random: Philox) => [Matrix, Matrix];

function uniformPair(n: number, m: number, d: number): Pair {
  return (random) => [matrixOf(n, d, () => random.uniform()), matrixOf(m, d, () => random.uniform())];
}

/** Two samples of 50 x 3. `draw` gets a uniform that a row's columns share. */
function alternative(draw: (random: Philox, isFirst: boolean, row: number, shared: number) => number): Pair {
  const sample = (random: Philox, isFirst: boolean): Matrix => {
    const shared = Array.from({ length: 50 }, () => random.uniform());
    return matrixOf(50, 3, (row) => draw(random, isFirst, row, shared[row]));
  };
  return (random) => [sample(random, true), sample(random, false)];
}

const diagonal = alternative((random, isFirst, _, shared) => (isFirst ? shared : random.uniform()));

const POWER: [string, number, Pair][] = [
  ['gvm', 1, alternative((random, isFirst) => random.normal() + Number(isFirst))],
  ['gvs', 0.97, alternative((random, isFirst) => random.normal() * (isFirst ? 1 : 0.5))],
  ['dvu', 1, diagonal],
  ['skew', 0.96, alternative((random, isFirst) => -Math.log(random.uniform()) / (isFirst ? 1 : 2))],
  [
    'mm',
    0.71,
    alternative((random, isFirst, row) =>
      row < 25 ? random.normal() + Number(isFirst) : 6 * random.uniform() - 3,
    ),
  ],
];

function rejectionRate(pair: Pair, trials: number, options: CompareOptions): Promise<number> {
  return shareOf(trials, async (seed) => {
    const { differ } = await compare(...pair(seeded(seed)), {
      method: 'ddks',
      permutations: 99,
      seed,
      ...options,
    });
    return differ === true;
  });
}

export const experiments: Experiments = async function* ({ dataFile }) {
  const analytic = { pValueMethod: 'analytic' } as const;
  const size = await rejectionRate(uniformPair(50, 50, 3), 1000, analytic);
  yield { name: 'size, analytic, 50 + 50, d = 3', value: size, low: 0.022, high: 0.065 };

  for (const [n, m, d] of [
    ...[1, 2, 3, 5, 10].map((columns) => [50, 50, columns]),
    [20, 100, 3],
    [10, 90, 3],
  ]) {
    const [pair, shape] = [uniformPair(n, m, d), `${n} + ${m}, d = ${d}`];
    yield {
      name: `size, permutation, ${shape}`,
      value: await rejectionRate(pair, 600, {}),
      low: 0.01,
      high: 0.075,
    };
    const bound = await rejectionRate(pair, 1000, { pValueMethod: 'bound' });
    yield { name: `size, bound, ${shape}`, value: bound, low: 0, high: 0.06 };
  }

  for (const [name, expected, pair] of POWER) {
    yield near(`power, exact, ${name}`, await rejectionRate(pair, 300, {}), expected, 0.1);
  }
  yield {
    name: 'power, analytic, dvu',
    value: await rejectionRate(diagonal, 1000, analytic),
    low: 0.998,
    high: 1,
  };

  const [red, white] = await Promise.all(
    ['red', 'white'].map((kind) => readTable(dataFile(`wine-${kind}.csv`))),
  );
  yield near('red against white wine, numerator', (await ddks(red, white)).numerator, 5_035_313, 0);
};
