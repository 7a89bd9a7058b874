// Preconditioned conjugate gradient, and Falkon (Rudi, Carratino and Rosasco 2017), against direct solves.
import { Table } from 'orthant';
import { fitKernelRidge } from 'orthant/learn';
import type { Model } from 'orthant/models';
import { selectBackend } from '#lib/backend/select';
import { asColumn, indices } from '#lib/core/dense';
import { Run } from '#lib/core/run';
import type { Experiments, Finding } from '../lib/experiment.js';
import { regression, ridgeSettings } from '../lib/regression.js';
import { splitFile } from './ridge/split.js';

const test = regression(10_000, 2);

async function testError(model: Model): Promise<number> {
  return (await model.score(test.x, test.y)).rmse ?? NaN;
}

async function* exact(): AsyncGenerator<Finding> {
  const { x, y } = regression(10_000, 1);
  const settings = { ...ridgeSettings(10_000), seed: 1 };
  const direct = await fitKernelRidge(x, y, { ...settings, solver: 'cholesky' });
  yield { name: 'exact: test RMSE', value: await testError(direct), low: 0.18, high: 0.21 };
  const expected = (await direct.predict(test.x)) as Float64Array;
  const found = (await (await fitKernelRidge(x, y, settings)).predict(test.x)) as Float64Array;
  const gap = found.reduce((most, value, i) => Math.max(most, Math.abs(value - expected[i])), 0);
  yield { name: 'exact: largest gap from Cholesky, by default', value: gap, low: 0, high: 1e-5 };
  for (const [rank, low, high] of [
    [0, 105, 150],
    [200, 1, 54],
    [500, 1, 28],
    [1000, 1, 22],
  ]) {
    const { iterations = NaN } = await fitKernelRidge(x, y, {
      ...settings,
      solver: 'cg',
      rank,
      tolerance: 1e-6,
    });
    yield { name: `CG iterations at rank ${rank}`, value: iterations, low, high };
  }
}

async function* falkon(): AsyncGenerator<Finding> {
  const { x, y } = regression(100_000, 1);
  const settings = { ...ridgeSettings(100_000), centers: 2000, seed: 1 };
  const direct = await fitKernelRidge(x, y, { ...settings, solver: 'cholesky' });
  const least = await testError(direct);
  yield { name: 'centers: test RMSE of the direct solve', value: least, low: 0.18, high: 0.2 };
  const near = (name: string, error: number): Finding => ({
    name: `${name}: test RMSE over direct`,
    value: error / least,
    low: 0.99,
    high: 1.01,
  });
  yield near('Falkon by default', await testError(await fitKernelRidge(x, y, settings)));
  yield near(
    'Falkon, 8 iterations',
    await testError(await fitKernelRidge(x, y, { ...settings, maxIterations: 8 })),
  );

  // The paper's own preconditioner takes the centers to stand for the rows.
  const [backend, run, { kernel, centers }] = [selectBackend('auto'), Run.start('falkon'), direct.fields];
  const request = {
    kernel,
    points: x,
    shift: 0.1,
    b: asColumn(y),
    centers,
    sample: centers,
    wantsFactor: false,
  };
  const { x: v } = await backend.falkon({ ...request, tolerance: 1e-9, maxIterations: 27 }, run);
  const { data } = await backend.kernelApply({ kernel, a: test.x, b: centers, v, precision: 'float64' }, run);
  const squares = data.reduce((total, value, i) => total + (value - test.y[i]) ** 2, 0);
  yield near('Falkon from the centers, 27 iterations', Math.sqrt(squares / data.length));
}

async function* uneven(path: string): AsyncGenerator<Finding> {
  const { training } = await splitFile(path);
  const { columns, rows, source } = training.selectRows(
    indices(training.rows).filter((row) => row % 4 === 0),
  );
  const [x, y] = [columns.slice(0, -1), columns.slice(-1)].map((part) => new Table(part, rows, source));
  const settings = {
    kernel: { type: 'gaussian', bandwidth: 3 },
    lambda: 1e-3 / rows,
    standardize: true,
    solver: 'cg',
    tolerance: 1e-6,
    seed: 1,
  } as const;
  const { iterations: random = NaN } = await fitKernelRidge(x, y, settings);
  const { iterations: uniform = NaN } = await fitKernelRidge(x, y, { ...settings, pivoting: 'uniform' });
  yield { name: 'cal-housing: CG iterations with random pivots', value: random, low: 1, high: 19 };
  yield {
    name: 'cal-housing: CG iterations with uniform pivots',
    value: uniform,
    low: random + 1,
    high: Infinity,
  };
}

export const experiments: Experiments = async function* ({ dataFile }) {
  yield* exact();
  yield* falkon();
  yield* uneven(dataFile('cal-housing.csv'));
};
