// The predictive variance of kernel ridge, read as a Gaussian process (Rasmussen and Williams 2006).
import { steadyCholesky } from '../backend/linear-maps.js';
import { selectBackend } from '../backend/select.js';
import { checkArray, checkChoice, checkMatrix, checkPositive, checkRecord } from '../core/checks.js';
import { at, scaleRows, squaredColumnNorms, tabulate } from '../core/dense.js';
import { OrthantError } from '../core/errors.js';
import type { Kernel } from '../core/kernel.js';
import { rowRange, type Matrix64 } from '../core/matrix.js';
import type { Run } from '../core/run.js';
import { defaultRank, gainsFromStoring, gradientBytes, pivotFactor } from '../kernels/conjugate-gradient.js';

export interface Posterior {
  /** Whether the centers are all the training rows, or stand for them. */
  form: 'exact' | 'centers';
  /** lambda times the total weight. */
  shift: number;
  /** For each output, what turns a variance into the units of y squared. */
  amplitudes: Float64Array;
  /** For the exact form, the roots of the weights. */
  scales?: Float64Array;
  /** For centers, the factor of B'WB + shift k(centers, centers), with B = k(training rows, centers). */
  normalFactor?: Matrix64;
}

/** How much of the prior variance the data explain, for each column of k(centers, rows). */
export type Explainer = (cross: Matrix64, run: Run) => Promise<Float64Array>;

/** Up to this many rows, a factor pays for itself within a few hundred predictions. */
const MOST_TO_FACTOR = 8000;

async function whitenedNorms(lower: Matrix64, b: Matrix64, run: Run): Promise<Float64Array> {
  return squaredColumnNorms(
    await selectBackend(run.backend).solveTriangular({ lower, b, form: 'lower' }, run),
  );
}

async function iterativeExplainer(
  kernel: Kernel,
  points: Matrix64,
  { scales, shift }: Posterior,
  setup: Run,
): Promise<Explainer> {
  const [system, rank] = [{ kernel, points, scales }, defaultRank(points.rows)];
  setup.requireMemory(gradientBytes(system, 1, rank), 'predictVariance', 'fit the model on centers');
  const lowRank = await pivotFactor(system, shift, { rank }, setup);
  return async (cross, run) => {
    const b = scaleRows(cross, scales);
    const operator = {
      ...system,
      stores: gainsFromStoring(system, run.maxMemory - gradientBytes(system, b.columns, rank)),
    };
    const request = { operator, shift, b, lowRank, tolerance: 1e-7, maxIterations: 2000 };
    const { x, residual } = await selectBackend(run.backend).conjugateGradient(request, run);
    if (residual > 1e-5)
      throw new OrthantError('ERR_NUMERICAL', 'The variance did not converge; raise lambda or maxMemory.');
    const explained = new Float64Array(b.columns);
    for (let i = 0; i < b.data.length; i++) explained[i % b.columns] += b.data[i] * x.data[i];
    return explained;
  };
}

/** Does the work that every later variance shares. */
export async function makeExplainer(
  kernel: Kernel,
  centers: Matrix64,
  posterior: Posterior,
  setup: Run,
): Promise<Explainer> {
  const { form, shift, scales, normalFactor } = posterior;
  const bytes = 40 * centers.rows ** 2;
  if (form === 'exact' && (centers.rows > MOST_TO_FACTOR || bytes > setup.maxMemory))
    return iterativeExplainer(kernel, centers, posterior, setup);
  setup.requireMemory(bytes, 'predictVariance', 'use fewer centers');
  const backend = selectBackend(setup.backend);
  const inner = await backend.kernelMatrix(
    { kernel, a: centers, b: centers, precision: 'float64' },
    setup.part(0, 0),
  );
  if (normalFactor) {
    const lower = await steadyCholesky(
      backend,
      inner,
      10 * Number.EPSILON * centers.rows * at(inner, 0, 0),
      setup,
    );
    return async (cross, run) => {
      const [spanned, unsure] = [
        await whitenedNorms(lower, cross, run),
        await whitenedNorms(normalFactor, cross, run),
      ];
      return spanned.map((value, i) => value - shift * unsure[i]);
    };
  }
  const scaled = scales
    ? tabulate(inner.rows, inner.rows, (i, j) => scales[i] * at(inner, i, j) * scales[j])
    : inner;
  const lower = await steadyCholesky(backend, scaled, shift, setup);
  return (cross, run) => whitenedNorms(lower, scaleRows(cross, scales), run);
}

/** The variance of f at each row, in the units of the kernel. */
export async function posteriorVariances(
  kernel: Kernel,
  centers: Matrix64,
  explain: Explainer,
  points: Matrix64,
  run: Run,
): Promise<Float64Array> {
  const backend = selectBackend(run.backend);
  const { values } = await backend.kernelDiagonal({ kernel, points }, run.part(0, 0));
  const step = Math.max(1, Math.floor(Math.min(1 << 22, run.maxMemory / 256) / centers.rows));
  for (let begin = 0; begin < points.rows; begin += step) {
    const end = Math.min(points.rows, begin + step);
    const cross = await backend.kernelMatrix(
      { kernel, a: centers, b: rowRange(points, begin, end), precision: 'float64' },
      run.part(0, 0),
    );
    const explained = await explain(cross, run.part(begin / points.rows, end / points.rows));
    for (let i = begin; i < end; i++) values[i] = Math.max(0, values[i] - explained[i - begin]);
  }
  return values;
}

export function openPosterior(saved: unknown, { rows, columns }: Matrix64): Posterior {
  const { form, shift, amplitudes, scales, normalFactor } = checkRecord('posterior', saved);
  return {
    form: checkChoice('form', form, ['exact', 'centers']),
    shift: checkPositive('shift', shift),
    amplitudes: checkArray('amplitudes', amplitudes, Float64Array, columns),
    scales: scales === undefined ? undefined : checkArray('scales', scales, Float64Array, rows),
    normalFactor:
      normalFactor === undefined
        ? undefined
        : checkMatrix('normalFactor', normalFactor, { rows, columns: rows }),
  };
}
