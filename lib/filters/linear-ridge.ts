// The linear baselines, fitted in one go.
import { selectBackend } from '../backend/select.js';
import { checkFlag, checkMatrix, checkOptions, invalid } from '../core/checks.js';
import { toMatrix } from '../core/complete-rows.js';
import type { Data } from '../core/data.js';
import { at, tabulate } from '../core/dense.js';
import { product } from '../core/quaternion.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../core/run.js';
import { requireRows } from '../kernels/points.js';
import { batchRecipe, LinearRidgeModel, startFit } from './batch-models.js';
import { ALGEBRA_PARTS, checkAlgebra, type Algebra } from './hypercomplex-kernel.js';
import { Learner } from './learner.js';
import { readPenalty, solveRidge, type PenaltyOptions } from './least-squares.js';
import type { Output } from './predictor.js';

export interface LinearRidgeOptions extends PenaltyOptions, RunOptions {
  /** What the values side by side in a row are. By default `'real'`. */
  algebra?: Algebra;
  /** By default true. */
  intercept?: boolean;
}

/** The real weights of part `o` of an output, from weights that multiply each input on the left. */
function realWeights(weights: Float64Array[], o: number, parts: number): number[] {
  const own = weights.slice(o - (o % parts), o - (o % parts) + parts);
  const units = own.map((_, p) => own.map((__, q) => Number(p === q)));
  return Array.from(own[0]).flatMap((_, n) =>
    units.map(
      (unit) =>
        product(
          own.map((row) => row[n]),
          unit,
        )[o % parts],
    ),
  );
}

async function fit<Value extends Output>(
  name: string,
  isWide: boolean,
  x: Data,
  y: Data,
  options: LinearRidgeOptions,
): Promise<LinearRidgeModel<Value>> {
  const { sample, run } = startFit(name, x, y, options, ['algebra', 'intercept', 'lambda', 'regularization']);
  const width = ALGEBRA_PARTS[checkAlgebra(options.algebra ?? 'real')];
  const given = { stepSize: 1, backend: options.backend, maxMemory: options.maxMemory };
  const learner = Learner.for({ ...batchRecipe('LinearRidgeModel'), name, parts: width, given }, sample);
  const parts = isWide ? 1 : width;
  const [count, penalty] = [sample.x.columns / parts, readPenalty(options, sample.x.rows, 1e-2)];
  const { weights, intercepts, regularization } = await solveRidge(
    {
      y: sample.y,
      regressors: async (begin, end) =>
        tabulate(end - begin, sample.x.columns, (i, j) =>
          at(sample.x, begin + i, (j % count) * parts + Math.floor(j / count)),
        ),
      count,
      parts,
      intercept: checkFlag('intercept', options.intercept ?? true),
      // Weights on a number's involutions are real weights on its parts, which are sqrt(parts) times as large.
      penalty: isWide && penalty !== 'gcv' ? penalty / width : penalty,
    },
    run,
  );
  learner.machine.fill(
    'weights',
    parts === 1 ? weights : weights.map((_, o) => realWeights(weights, o, parts)),
  );
  learner.machine.fill('mean', [intercepts]);
  learner.settings.regularization = isWide ? regularization * width : regularization;
  return new LinearRidgeModel<Value>(learner);
}

/**
 * y = sum of a_n x_n, in real or complex numbers or quaternions. By default `regularization` is 0.01, and
 * 0 gives least squares. Time is O(rows inputs^2).
 */
export function fitStrictlyLinearRidge<Value extends Output = number>(
  x: Data,
  y: Data,
  options: LinearRidgeOptions = {},
): Promise<LinearRidgeModel<Value>> {
  return fit('fitStrictlyLinearRidge', false, x, y, options);
}

/** The same on each input and its conjugate, or for quaternions its three involutions: any real linear map. */
export function fitWidelyLinearRidge<Value extends Output = number>(
  x: Data,
  y: Data,
  options: LinearRidgeOptions = {},
): Promise<LinearRidgeModel<Value>> {
  return fit('fitWidelyLinearRidge', true, x, y, options);
}

/** The Wiener weights R^-1 p, for the inputs' correlation matrix R and their correlations p with the target. */
export async function wiener(R: Data, p: ArrayLike<number>, options: RunOptions = {}): Promise<Float64Array> {
  checkOptions('wiener', options, RUN_OPTIONS);
  const [run, matrix, b] = [Run.start('solve', options), toMatrix('R', R), toMatrix('p', p)];
  requireRows('p', b, checkMatrix('R', matrix, { columns: matrix.rows }).rows, 'R');
  const backend = selectBackend(run.backend);
  const lower = await backend.cholesky({ matrix }, run.part(0, 0.9));
  if (!lower) throw invalid('R', 'positive definite', R);
  return (await backend.solveTriangular({ lower, b, form: 'both' }, run.part(0.9, 1))).data;
}
