// The two spaces in which ridge regression can take rows in and out (Chen et al. 2018).
import type { Plan } from '../backend/primitives/filters/machine.js';
import { checkMatrix, invalid } from '../core/checks.js';
import { addScaled, at, dot, indices } from '../core/dense.js';
import { OrthantError } from '../core/errors.js';
import {
  bindKernel,
  metricRoot,
  requirePositiveDefinite,
  type CompleteKernel,
  type DotKernel,
} from '../core/kernel.js';
import type { Matrix64 } from '../core/matrix.js';
import { binomial } from '../features/deterministic/monomials.js';
import { polynomialFeatures, type PolynomialOptions } from '../features/deterministic/polynomial.js';
import { perInput } from '../features/deterministic/tabled-map.js';
import { planFeatures, tuneFeatures } from './feature-plan.js';
import { completeKernel, planKernels } from './kernel-plan.js';
import { firstCapacity, type Sample, type Shape } from './learner.js';
import type { Settings } from './settings.js';

/** A stream has no first fit to count, so it takes the intrinsic space up to this many features. */
const STREAM_ROWS = 1000;

function finiteMap(kernel: CompleteKernel, inputs: number): PolynomialOptions | undefined {
  const { type, columns, degree = 1, offset = 0, scale = 1 } = kernel as DotKernel;
  return (type === 'linear' || type === 'polynomial') && !columns && offset >= 0
    ? { inputs, degree, offset, scale }
    : undefined;
}

/** The settings with a space, and with a complete kernel or a feature map. `widening` scales default bandwidths. */
export function tuneSpace(given: Settings, { x }: Sample, isFirstFit: boolean, widening: number): Settings {
  const hasPrior = given.priorMean !== undefined || given.priorCovariance !== undefined;
  const space =
    given.space === 'auto' && (hasPrior || given.features !== undefined) ? 'intrinsic' : given.space;
  if (space === 'empirical' && (hasPrior || given.features !== undefined)) {
    throw invalid('space', '"intrinsic" beside features, priorMean or priorCovariance', space);
  }
  if (given.features !== undefined) return { ...tuneFeatures(given, x), space };
  const kernel = completeKernel(given.kernel, x, given, widening);
  const map = finiteMap(kernel, x.columns);
  const rows = Math.min(isFirstFit ? x.rows : STREAM_ROWS, given.window ?? Infinity);
  if (
    space === 'empirical' ||
    (space === 'auto' && !(map && binomial(map.inputs + map.degree, map.degree) < rows))
  ) {
    return { ...given, kernel, space: 'empirical' };
  }
  if (map)
    return {
      ...given,
      kernel,
      space: 'intrinsic',
      features: polynomialFeatures({ ...map, backend: given.backend }),
    };
  const problem = `The intrinsic space and priors need features, and a ${kernel.type} kernel has no finite map`;
  throw new OrthantError('ERR_INVALID_ARGUMENT', `${problem}; set features, such as features: 500.`);
}

/** The upper U with U'U = noiseVariance covariance^-1, by the factor of the covariance in reverse order. */
function precisionRoot(covariance: Matrix64, noiseVariance: number): Float64Array[] {
  const last = covariance.rows - 1;
  const order = Array.from(indices(last + 1));
  let root: number[][];
  try {
    root = metricRoot(order.map((i) => order.map((j) => at(covariance, last - i, last - j))));
  } catch {
    throw invalid('priorCovariance', 'positive definite', covariance);
  }
  const inverse: Float64Array[] = [];
  for (const i of order) {
    const row = new Float64Array(last + 1);
    row[last - i] = Math.sqrt(noiseVariance);
    for (let k = 0; k < i; k++) addScaled(row, -root[k][i], inverse[k]);
    inverse.push(row.map((value) => value / root[i][i]));
  }
  return inverse.reverse();
}

/** The factor and the right-hand sides before any row. */
function priorRows(settings: Settings, width: number, outputs: number): Float64Array[] {
  const { priorMean, priorCovariance, regularization = 1, noiseVariance = 1 } = settings;
  if (priorMean === undefined && priorCovariance === undefined) return [];
  const factor = priorCovariance
    ? precisionRoot(
        checkMatrix('priorCovariance', priorCovariance, { rows: width, columns: width }),
        noiseVariance,
      )
    : Array.from(indices(width), (i) => new Float64Array(width).fill(Math.sqrt(regularization), i, i + 1));
  const mean = perInput('priorMean', priorMean ?? 0, width);
  return [
    ...factor,
    ...new Array<Float64Array>(outputs).fill(Float64Array.from(factor, (row) => dot(row, mean))),
  ];
}

export function planRidge(settings: Settings, { columns, outputs }: Shape, capacity?: number): Plan {
  const { window: budget = Infinity, regularization, intercept = false } = settings;
  const common = { outputs, budget, regularization, capacity: capacity ?? firstCapacity(budget, 1024) };
  if (settings.space === 'intrinsic') {
    const { fields, blocks, width } = planFeatures(settings, columns);
    const prior = priorRows(settings, width, outputs);
    // Removed rows leave gaps, so a window needs twice its room.
    const room = capacity ?? 2 * common.capacity;
    return {
      engine: 'featureRidge',
      fields: { ...fields, ...common, capacity: room, hasPrior: Number(prior.length > 0) },
      blocks: { ...blocks, prior },
    };
  }
  requirePositiveDefinite('Kernel ridge', bindKernel(settings.kernel, columns));
  const { kernels } = planKernels({ ...settings, ruler: rulerOf(settings) }, columns);
  return {
    engine: 'kernelRidge',
    kernels,
    fields: { ...common, inputs: columns, intercept: Number(intercept) },
  };
}

/** Nothing is admitted or evicted by distance here, so the ruler need only be cheap, or else shared. */
function rulerOf({ kernel }: Settings): Settings['ruler'] {
  const spec = kernel as CompleteKernel;
  return spec.type === 'gaussian' ? spec : { type: 'gaussian', bandwidth: 1, columns: [0] };
}
