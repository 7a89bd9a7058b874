// Block coordinate descent for kernel least squares (Tu, Roelofs, Venkataraman and Recht 2016).
import { fitKernelRidge, type KernelRidgeOptions, type RidgeModel } from 'orthant/learn';
import { FeatureModel, KernelModel } from 'orthant/models';
import { dot } from '#lib/core/dense';
import { rowOf, type Matrix64 } from '#lib/core/matrix';
import { kernelApply } from 'orthant/kernels';
import { normalMatrix } from '../lib/data.js';
import type { Experiments } from '../lib/experiment.js';

const SEEDS = [1, 2, 3];
const [ROWS, LAMBDA, DAMPING] = [2000, 1e-4, 1e-6];
const kernel = { type: 'gaussian', bandwidth: 2 } as const;

/** Each form with the bands of its gap under fixed and reshuffled blocks, and of its test error. */
const FORMS: Record<
  string,
  { options: KernelRidgeOptions; fixed: number[]; reshuffle: number[]; error: number[] }
> = {
  full: { options: {}, fixed: [5e-3, 4e-2], reshuffle: [0, 1e-7], error: [0.155, 0.195] },
  centers: { options: { centers: 500 }, fixed: [2e-2, 8e-2], reshuffle: [4e-3, 3e-2], error: [0.17, 0.21] },
  features: { options: { features: 500 }, fixed: [1e-3, 1.5e-2], reshuffle: [0, 1e-5], error: [0.2, 0.245] },
};

function generate(seed: number): { x: Matrix64; y: number[] } {
  const x = normalMatrix(ROWS, 8, seed);
  const y = Array.from({ length: ROWS }, (_, i) => {
    const [a, b, c, d, e] = rowOf(x, i);
    const scores = [Math.sin(2 * a) + b, c * d, Math.cos(2 * e)];
    return scores.indexOf(Math.max(...scores));
  });
  return { x, y };
}

/** a'Sa, for the matrix S of the model's system. */
async function energy(model: RidgeModel, x: Matrix64, a: Matrix64): Promise<number> {
  const [shift, size] = [ROWS * LAMBDA, dot(a.data, a.data)];
  if (model instanceof KernelModel) {
    const norm = dot(a.data, (await kernelApply(model.centers, model.centers, a, { kernel })).data);
    if (model.centers.rows === ROWS) return norm + shift * size;
    const { data } = await kernelApply(x, model.centers, a, { kernel });
    return dot(data, data) + shift * (norm + DAMPING * size);
  }
  const { data } = (await new FeatureModel(model.parts, {
    ...model.fields,
    coefficients: a,
  }).decisionFunction(x)) as Matrix64;
  return dot(data, data) + shift * size;
}

async function measure(
  options: KernelRidgeOptions,
  seed: number,
): Promise<Record<'fixed' | 'reshuffle' | 'error' | 'early', number>> {
  const [{ x, y }, test] = [generate(seed), generate(seed + 100)];
  const solve = (own: KernelRidgeOptions): Promise<RidgeModel> =>
    fitKernelRidge(x, y, {
      kernel,
      lambda: LAMBDA,
      task: 'classification',
      intercept: false,
      seed,
      tolerance: 0,
      ...options,
      ...own,
    });
  const errorOf = async (model: RidgeModel): Promise<number> =>
    1 - ((await model.score(test.x, test.y)).accuracy ?? NaN);
  // One block is the direct solution.
  const exact = await solve({ blockSize: ROWS, epochs: 1 });
  const best = exact.coefficients;
  const gap = async (partition: 'fixed' | 'reshuffle'): Promise<number> => {
    const { data } = (await solve({ blockSize: 100, partition })).coefficients;
    return (
      (await energy(exact, x, { ...best, data: data.map((value, i) => value - best.data[i]) })) /
      (await energy(exact, x, best))
    );
  };
  const early = await errorOf(await solve({ blockSize: 100, epochs: 5 }));
  return { fixed: await gap('fixed'), reshuffle: await gap('reshuffle'), error: await errorOf(exact), early };
}

export const experiments: Experiments = async function* () {
  const errors = [];
  for (const [form, { options, ...bands }] of Object.entries(FORMS)) {
    const runs: Awaited<ReturnType<typeof measure>>[] = [];
    for (const seed of SEEDS) runs.push(await measure(options, seed));
    const mean = (key: keyof (typeof runs)[number]): number =>
      runs.reduce((total, run) => total + run[key], 0) / runs.length;
    for (const key of ['fixed', 'reshuffle', 'error'] as const) {
      const name = key === 'error' ? `${form}: test error` : `${form}: gap at 20 epochs, ${key}`;
      yield { name, value: mean(key), low: bands[key][0], high: bands[key][1] };
    }
    errors.push(mean('error'));
    if (form === 'full')
      yield {
        name: 'full: test error at 5 epochs, less its limit',
        value: mean('early') - mean('error'),
        low: -0.015,
        high: 0.015,
      };
  }
  yield {
    name: 'least rise in error from full to centers to features',
    value: Math.min(errors[1] - errors[0], errors[2] - errors[1]),
    low: 0,
    high: 1,
  };
};
