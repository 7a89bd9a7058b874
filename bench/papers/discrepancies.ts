// Niu, Meier and Briol (2021), figure 2: how fast each discrepancy falls between two sets of uniform points.
import type { Matrix } from 'orthant';
import { mmd, sinkhorn, slicedWasserstein, wasserstein } from 'orthant/compare';
import { sobol } from 'orthant/random';
import { seeded } from '../lib/data.js';
import type { Experiments, Finding } from '../lib/experiment.js';
import { uniform } from './compare/trials.js';

type Discrepancy = (a: Matrix, b: Matrix, seed: number) => Promise<number>;
type Points = (rows: number, columns: number, seed: number) => Matrix;

const random: Points = (rows, columns, seed) => uniform(seeded(seed), rows, columns);
const quasiRandom: Points = (rows, columns, seed) =>
  sobol(columns, { scramble: 'matousek', seed }).next(rows);

const widthFor = ({ columns }: Matrix): number => 1.5 * Math.sqrt(columns);
const rootV: Discrepancy = async (a, b) => (await mmd(a, b, { bandwidth: widthFor(a) })).distance;
const absoluteU: Discrepancy = async (a, b) =>
  Math.abs((await mmd(a, b, { bandwidth: widthFor(a), estimator: 'u' })).statistic);
const exact: Discrepancy = async (a, b) => (await wasserstein(a, b)).statistic;
const sliced: Discrepancy = async (a, b, seed) => (await slicedWasserstein(a, b, { seed })).statistic;
const entropic: Discrepancy = async (a, b) => (await sinkhorn(a, b, { epsilon: 4 })).statistic;

const REPEATS = 20;

async function meanOf(
  discrepancy: Discrepancy,
  points: Points,
  rows: number,
  columns: number,
): Promise<number> {
  let sum = 0;
  for (let repeat = 0; repeat < REPEATS; repeat++) {
    const seed = 2 * (rows * REPEATS + repeat);
    sum += await discrepancy(points(rows, columns, seed), points(rows, columns, seed + 1), seed);
  }
  return sum / REPEATS;
}

/** Of the log mean on the log size, from 16 rows up. */
async function slopeOf(discrepancy: Discrepancy, points: Points, columns: number): Promise<number> {
  const steps = discrepancy === exact ? 5 : 6;
  let [covariance, variance] = [0, 0];
  for (let step = 0; step < steps; step++) {
    const offset = step - (steps - 1) / 2;
    covariance += offset * Math.log2(await meanOf(discrepancy, points, 16 << step, columns));
    variance += offset ** 2;
  }
  return covariance / variance;
}

const SLOPES: [string, Discrepancy, Points, columns: number, low: number, high: number][] = [
  ['MMD, random', rootV, random, 1, -0.7, -0.35],
  ["MMD, Sobol'", rootV, quasiRandom, 1, -10, -1.1],
  ['MMD, random', rootV, random, 5, -0.65, -0.35],
  ["MMD, Sobol'", rootV, quasiRandom, 5, -10, -1],
  ["unbiased squared MMD, Sobol'", absoluteU, quasiRandom, 1, -1.15, -0.85],
  ['Wasserstein, random', exact, random, 1, -0.65, -0.35],
  ["Wasserstein, Sobol'", exact, quasiRandom, 1, -1.1, -0.9],
  ['Wasserstein, random', exact, random, 5, -0.3, -0.15],
  ["Wasserstein, Sobol'", exact, quasiRandom, 5, -0.3, -0.15],
];

async function gain(
  name: string,
  discrepancy: Discrepancy,
  rows: number,
  columns: number,
  high: number,
): Promise<Finding> {
  const value =
    (await meanOf(discrepancy, quasiRandom, rows, columns)) /
    (await meanOf(discrepancy, random, rows, columns));
  return { name: `Sobol' over random, ${name}, d = ${columns}`, value, low: 0, high };
}

export const experiments: Experiments = async function* () {
  for (const [name, discrepancy, points, columns, low, high] of SLOPES) {
    yield {
      name: `slope, ${name}, d = ${columns}`,
      value: await slopeOf(discrepancy, points, columns),
      low,
      high,
    };
  }
  yield await gain('sliced Wasserstein', sliced, 512, 5, 0.6);
  yield await gain('Sinkhorn', entropic, 256, 2, 0.001);
};
