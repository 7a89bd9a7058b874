// Zhang and Simon (2021): the rates of the online projection estimator.
import { rowOf } from '#lib/core/matrix';
import type { Philox } from '#lib/core/philox';
import { OnlineProjection, type OnlineProjectionOptions } from 'orthant/filters';
import { matrixOf, seeded } from '../lib/data.js';
import type { Experiments } from '../lib/experiment.js';
import { mean, meanOver, meanSquare, part, testError, within, type Pairs } from './filters/series.js';
import { soak } from './filters/soak.js';

interface Problem {
  inputs: number;
  input: (random: Philox) => number;
  curve: (x: Float64Array) => number;
  noise: (random: Philox) => number;
  options: OnlineProjectionOptions;
}

const SIZES = [1000, 3162, 10_000, 31_623, 100_000];
const uniform = (random: Philox): number => random.uniform();

const bernoulli: Problem = {
  inputs: 1,
  input: uniform,
  curve: ([x]) => x ** 4 - 2 * x ** 3 + x ** 2 - 1 / 30,
  noise: (random) => 0.04 * random.uniform() - 0.02,
  options: { basis: 'periodic', growth: 0.2 },
};

const wiggly: Problem = {
  inputs: 1,
  input: (random) => Math.sqrt(0.25 + 2 * random.uniform()) - 0.5,
  curve: ([x]) => (6 * x - 3) * Math.sin(12 * x - 6) + Math.cos(12 * x - 6) ** 2,
  noise: (random) => Math.sqrt(5) * random.normal(),
  options: { basis: 'sobolev', growth: 0.5 },
};

const additive: Problem = {
  inputs: 5,
  input: uniform,
  curve: (x) => Math.sin(2 * Math.PI * x[0]) + 4 * (x[1] - 0.5) ** 2 + Math.abs(x[2] - 0.3) + x[3],
  noise: (random) => random.normal(),
  options: { growth: 8 },
};

function draw({ inputs, input, curve, noise }: Problem, rows: number, seed: number, isNoisy: boolean): Pairs {
  const random = seeded(seed);
  const x = matrixOf(rows, inputs, () => input(random));
  return { x, y: matrixOf(rows, 1, (i) => curve(rowOf(x, i)) + (isNoisy ? noise(random) : 0)) };
}

/** For each size, the error of each run. */
async function errorsOf(problem: Problem, sizes: number[], runs: number): Promise<number[][]> {
  const [test, errors] = [draw(problem, 5000, 1000, false), sizes.map((): number[] => [])];
  for (let run = 0; run < runs; run++) {
    const [data, filter] = [
      draw(problem, Math.max(...sizes), run, true),
      new OnlineProjection({ ...problem.options, domain: [0, 1] }),
    ];
    for (const [i, size] of sizes.entries()) {
      const { x, y } = part(data, filter.stats().samples, size);
      await filter.updateMany(x, y);
      errors[i].push(await testError(filter, test));
    }
  }
  return errors;
}

function slopeOf(errors: number[]): number {
  const logs = Float64Array.from(SIZES, Math.log);
  const centered = logs.map((value) => value - mean(logs));
  return mean(centered.map((value, i) => value * Math.log(errors[i]))) / meanSquare(centered);
}

/** The rival: functional stochastic gradient on the kernel min(s, t), averaged over its iterates. */
function kernelSgd({ x, y }: Pairs, step: number): (at: number) => number {
  const weights: number[] = [];
  const value = (at: number, share: (i: number) => number): number =>
    weights.reduce((total, weight, i) => total + share(i) * weight * Math.min(at, x.data[i]), 0);
  for (let i = 0; i < x.rows; i++)
    weights.push((step * (y.data[i] - value(x.data[i], () => 1))) / Math.sqrt(i + 1));
  return (at) => value(at, (i) => (x.rows - i) / (x.rows + 1));
}

export const experiments: Experiments = async function* () {
  const first = (await errorsOf(bernoulli, SIZES, 15)).map(mean);
  yield within('example 1, slope', slopeOf(first), -0.92, -0.66);
  yield within('example 1, last error', first[4], 0.8e-8, 3e-8);

  const second = (await errorsOf(wiggly, SIZES, 15)).map(mean);
  yield within('example 2, slope', slopeOf(second), -0.8, -0.6);
  yield within('example 2, last error', second[4], 0.0022, 0.0038);
  const test = draw(wiggly, 500, 1000, false);
  const rival = await meanOver(3, async (run) => {
    const curve = kernelSgd(draw(wiggly, SIZES[1], run, true), 5);
    return meanSquare(test.x.data.map((at, i) => curve(at) - test.y.data[i]));
  });
  yield within('example 2, error of kernel SGD at 3,162 rows', rival, second[1], Infinity);
  const student = (random: Philox): number => random.normal() / Math.sqrt(-Math.log(random.uniform()));
  const [heavy] = await errorsOf({ ...wiggly, noise: student }, [100_000], 9);
  yield within(
    'example 2, noise of infinite variance, median error',
    heavy.sort((a, b) => a - b)[4],
    0,
    0.02,
  );

  const [early, late] = (await errorsOf(additive, [2000, 20_000], 10)).map(mean);
  yield within('additive, 2,000 rows', early, 0.012, 0.022);
  yield within('additive, 20,000 rows', late, 0.003, 0.005);

  // It has no forgetting, so it only has to stay finite.
  yield* soak(
    '8 functions an input',
    new OnlineProjection({
      maxBasis: 8,
      domain: [
        [-5, 32],
        [-5, 5],
      ],
      clamp: true,
    }),
    1,
  );
};
