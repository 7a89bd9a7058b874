import { selectBackend } from '../../backend/select.js';
import type { Data } from '../../core/data.js';
import { drawDistinct, scaleRows } from '../../core/dense.js';
import type { Kernel } from '../../core/kernel.js';
import type { Matrix64 } from '../../core/matrix.js';
import { Philox } from '../../core/philox.js';
import type { Run } from '../../core/run.js';
import type { FeatureMap } from '../../features/feature-map.js';
import { requireFinite } from '../../kernels/products.js';
import { FeatureModel } from '../../models/feature-model.js';
import { KernelModel } from '../../models/kernel-model.js';
import { trainedParts } from '../../models/model.js';
import type { Posterior } from '../../models/posterior.js';
import {
  fitWith,
  totalWeight,
  type Learner,
  type Targets,
  type TrainingSet,
} from '../../models/training-set.js';
import { descend, type BlockProblem } from './block-descent.js';
import { centerForm, featureBasis, featureForm, fullForm, type ScaledRows } from './block-forms.js';
import { solveFeaturePath, solveFeatureRidge, type FeatureProblem } from './feature-ridge.js';
import {
  bestLambda,
  checkLambdas,
  lambdaGrid,
  leaveOneOutPath,
  meanDiagonal,
  selectRows,
  type PathPoint,
  type Rows,
} from './penalty.js';
import { planRidge, RIDGE_OPTIONS, type Form, type KernelRidgeOptions, type Plan } from './plan.js';
import {
  factorOnCenters,
  solveOnCenters,
  solveRidge,
  unconverged,
  type RidgeProblem,
  type RidgeSolution,
} from './system.js';

export type RidgeModel = KernelModel | FeatureModel;

interface Fitted extends RidgeSolution {
  lambda: number;
  path?: PathPoint[];
  blockSize?: number;
}

function scaled({ points, b, weights }: Rows): ScaledRows {
  const scales = weights?.map(Math.sqrt);
  return { points, scales, b: scaleRows(b, scales) };
}

function blockProblem(form: Form, rows: Rows, lambdas: readonly number[], damping = 1e-6): BlockProblem {
  const formOf: BlockProblem['formOf'] = (given) => {
    if (form.map) return featureForm(featureBasis(form.map), given);
    return form.centers
      ? centerForm(form.kernel, form.centers, damping, given)
      : fullForm(form.kernel, given);
  };
  return { formOf, rows: scaled(rows), shifts: lambdas.map((lambda) => lambda * totalWeight(rows)) };
}

function featureProblem(map: FeatureMap, rows: Rows): FeatureProblem {
  return { ...rows, map: (points, run) => map.mapRows(points, run), features: map.features };
}

async function solveEach(
  { form, solver, rows }: Plan,
  lambdas: readonly number[],
  options: KernelRidgeOptions,
  run: Run,
): Promise<Fitted[]> {
  if (solver === 'block') {
    const { solutions, blockSize } = await descend(
      blockProblem(form, rows, lambdas, options.damping),
      options,
      run,
    );
    return solutions.map((solution, i) => ({ ...solution, lambda: lambdas[i], blockSize }));
  }
  if (form.map) {
    const path = await solveFeaturePath(featureProblem(form.map, rows), lambdas, run);
    return path.map((coefficients, i) => ({
      coefficients,
      solver: 'cholesky',
      converged: true,
      lambda: lambdas[i],
    }));
  }
  const path = [];
  for (const [i, lambda] of lambdas.entries()) {
    const problem = { ...rows, kernel: form.kernel, shift: lambda * totalWeight(rows) };
    const part = run.part(i / lambdas.length, (i + 1) / lambdas.length);
    const solution = form.centers
      ? await solveOnCenters(
          problem,
          form.centers,
          { ...options, solver: solver === 'cg' ? 'auto' : solver },
          part,
        )
      : await solveRidge(problem, { ...options, solver: solver === 'falkon' ? 'auto' : solver }, part);
    path.push({ ...solution, lambda });
  }
  return path;
}

/** One run of block descent for all the values, with a tenth of the rows held out. */
async function heldOutPath(
  { form, rows }: Plan,
  lambdas: readonly number[],
  options: KernelRidgeOptions,
  run: Run,
): Promise<PathPoint[]> {
  const size = rows.points.rows;
  if (size === 1) return lambdas.map((lambda) => ({ lambda, error: 0 }));
  const [order, count] = [drawDistinct(new Philox(run.stream('split')), size, size), Math.ceil(size / 10)];
  const problem = blockProblem(form, selectRows(rows, order.subarray(count)), lambdas, options.damping);
  const { heldOutErrors = [] } = await descend(
    { ...problem, heldOut: scaled(selectRows(rows, order.subarray(0, count))) },
    options,
    run,
  );
  return lambdas.map((lambda, i) => ({ lambda, error: heldOutErrors[i] }));
}

async function defaultLambdas({ form: { kernel }, solver, rows }: Plan, run: Run): Promise<number[]> {
  const unit = kernel ? await meanDiagonal({ ...rows, kernel }, run) : 1;
  return lambdaGrid(solver === 'block' ? -3 : -6, 1, rows.points.rows, unit);
}

async function solveBest(plan: Plan, options: KernelRidgeOptions, run: Run): Promise<Fitted> {
  const { form, solver, rows } = plan;
  const given = checkLambdas(options.lambda);
  if (given?.length === 1) return (await solveEach(plan, given, options, run))[0];
  if (form.map && solver !== 'block') {
    return {
      ...(await solveFeatureRidge(featureProblem(form.map, rows), given, run)),
      solver: 'cholesky',
      converged: true,
    };
  }
  const lambdas = given ?? (await defaultLambdas(plan, run));
  const share = solver === 'block' || rows.points.rows < 3000 ? 0.6 : 0.15;
  const choosing = run.part(0, share, 'choosing lambda');
  const path =
    solver !== 'block' && form.kernel
      ? await leaveOneOutPath({ ...rows, kernel: form.kernel }, lambdas, choosing)
      : await heldOutPath(plan, lambdas, options, choosing);
  return { ...(await solveEach(plan, [bestLambda(path)], options, run.part(share, 1)))[0], path };
}

/** y'W(y - fitted) / (shift n), for each output. With every row as a center that is y.alpha / n. */
async function amplitudesOf(
  kernel: Kernel,
  centers: Matrix64 | undefined,
  { points, b, weights }: Rows,
  v: Matrix64,
  shift: number,
  run: Run,
): Promise<Float64Array> {
  const fitted =
    centers &&
    (await selectBackend(run.backend).kernelApply(
      { kernel, a: points, b: centers, v, precision: 'float64' },
      run,
    ));
  const amplitudes = new Float64Array(b.columns);
  for (let i = 0; i < b.data.length; i++) {
    const alpha = fitted
      ? ((weights?.[Math.floor(i / b.columns)] ?? 1) * (b.data[i] - fitted.data[i])) / shift
      : v.data[i];
    amplitudes[i % b.columns] += (b.data[i] * alpha) / b.rows;
  }
  return amplitudes.map((amplitude) => Math.max(0, amplitude));
}

async function posteriorOf(
  problem: RidgeProblem,
  centers: Matrix64 | undefined,
  solution: RidgeSolution,
  run: Run,
): Promise<Posterior> {
  const { kernel, shift, weights } = problem;
  const amplitudes = await amplitudesOf(
    kernel,
    centers,
    problem,
    solution.coefficients,
    shift,
    run.part(0, 0),
  );
  if (!centers) return { form: 'exact', shift, amplitudes, scales: weights?.map(Math.sqrt) };
  const normalFactor = solution.normalFactor ?? (await factorOnCenters(problem, centers, run));
  return { form: 'centers', shift, amplitudes, normalFactor };
}

async function buildModel(
  data: TrainingSet,
  { form, rows, intercept }: Plan,
  fitted: Fitted,
  options: KernelRidgeOptions,
  run: Run,
): Promise<RidgeModel> {
  const { coefficients, solver, converged, iterations, residual, lambda, path, blockSize } = fitted;
  requireFinite(coefficients.data, 'The solution');
  const settings = {
    kernel: form.kernel?.spec,
    lambda,
    solver,
    centers: form.centers?.rows,
    features: form.map?.features,
    blockSize,
    residual,
    path,
  };
  const parts = trainedParts(
    data,
    { method: 'kernel-ridge', settings, converged, iterations, warnings: unconverged(fitted) },
    run,
  );
  if (form.map) return new FeatureModel(parts, { map: form.map, coefficients, intercept });
  const { kernel, centers } = form;
  const makePosterior = posteriorOf.bind(
    undefined,
    { ...rows, kernel, shift: lambda * totalWeight(rows) },
    centers,
    fitted,
  );
  const isWantedNow = !centers || fitted.normalFactor !== undefined || options.variance;
  const variance = isWantedNow ? { posterior: await makePosterior(run) } : { makePosterior };
  return new KernelModel(parts, {
    kernel,
    centers: centers ?? rows.points,
    coefficients,
    intercept,
    ...variance,
  });
}

export const KERNEL_RIDGE: Learner<KernelRidgeOptions, RidgeModel> = {
  name: 'fitKernelRidge',
  options: RIDGE_OPTIONS,
  async train(data, options, run) {
    checkLambdas(options.lambda);
    const plan = await planRidge(data, options, run.part(0, 0.02));
    const solvedAt = options.variance ? 0.5 : 0.99;
    return buildModel(
      data,
      plan,
      await solveBest(plan, options, run.part(0.02, solvedAt)),
      options,
      run.part(solvedAt, 1),
    );
  },
};

const KERNEL_RIDGE_PATH: Learner<KernelRidgeOptions, RidgeModel[]> = {
  name: 'fitKernelRidgePath',
  options: RIDGE_OPTIONS,
  async train(data, options, run) {
    const given = checkLambdas(options.lambda);
    const plan = await planRidge(data, options, run.part(0, 0.02));
    const models = [];
    for (const fitted of await solveEach(
      plan,
      given ?? (await defaultLambdas(plan, run)),
      options,
      run.part(0.02, 0.99),
    )) {
      models.push(await buildModel(data, plan, fitted, options, run.part(0.99, 0.99)));
    }
    return models;
  },
};

/**
 * Kernel ridge: the f that minimizes the mean squared error plus lambda |f|^2. y is numbers, in one column
 * or several, or classes. An exact fit takes O(n^2 d) time an iteration, and one on m centers O(n m d).
 * @example
 * const model = await fitKernelRidge(x, y, { kernel: { type: 'gaussian', bandwidth: 4 }, lambda: 1e-5 });
 * const predictions = await model.predict(rows);
 */
export function fitKernelRidge(
  x: Data,
  y: Targets,
  options?: KernelRidgeOptions & { features?: undefined; solver?: 'auto' | 'cholesky' | 'cg' | 'falkon' },
): Promise<KernelModel>;
export function fitKernelRidge(x: Data, y: Targets, options: KernelRidgeOptions): Promise<RidgeModel>;
export function fitKernelRidge(x: Data, y: Targets, options: KernelRidgeOptions = {}): Promise<RidgeModel> {
  return fitWith(KERNEL_RIDGE, x, y, options);
}

/**
 * A model for each lambda, on the same centers or features. Block descent and features share one pass among them.
 * @example
 * const models = await fitKernelRidgePath(x, y, { lambda: [1e-6, 1e-5, 1e-4], solver: 'block' });
 */
export function fitKernelRidgePath(
  x: Data,
  y: Targets,
  options: KernelRidgeOptions = {},
): Promise<RidgeModel[]> {
  return fitWith(KERNEL_RIDGE_PATH, x, y, options);
}
