// Arithmetic and checks for data of complex numbers and quaternions.
import { OPERATIONS } from '../backend/primitives/filters/fields.js';
import { checkChoice, checkOptions, invalid } from '../core/checks.js';
import { toMatrix } from '../core/complete-rows.js';
import type { Data } from '../core/data.js';
import { at, tabulate } from '../core/dense.js';
import type { KernelOption } from '../core/kernel.js';
import { zeros, type Matrix64 } from '../core/matrix.js';
import { conjugate, exponential, product } from '../core/quaternion.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../core/run.js';
import { readMatching, readPoints } from '../kernels/points.js';
import { batchRecipe } from './batch-models.js';
import { withCenters } from './dictionary-ridge.js';
import {
  checkAnyKernel,
  HYPERCOMPLEX_TYPES,
  isHypercomplex,
  type HypercomplexKernel,
} from './hypercomplex-kernel.js';
import { Learner } from './learner.js';

type AnyKernel = KernelOption | HypercomplexKernel;

function read(name: string, value: ArrayLike<number>): Float64Array {
  const { data } = toMatrix(name, value);
  if (data.length !== 4) throw invalid(name, 'a quaternion, as [r, i, j, k]', value);
  return data;
}

/** Arithmetic on quaternions written as [r, i, j, k]. */
export const quaternion = {
  product: (a: ArrayLike<number>, b: ArrayLike<number>): number[] => product(read('a', a), read('b', b)),
  conjugate: (a: ArrayLike<number>): number[] => conjugate(read('a', a)),
  exp: (a: ArrayLike<number>): number[] => exponential(read('a', a)),
  /** -u a u for the unit u, which keeps the real part and that of u, and negates the other two. */
  involution(a: ArrayLike<number>, unit: 'i' | 'j' | 'k'): number[] {
    const kept = ' ijk'.indexOf(checkChoice('unit', unit, ['i', 'j', 'k']));
    return Array.from(read('a', a), (part, p) => (p === 0 || p === kept ? part : -part));
  },
};

/** Each angle, in radians, as its sine and cosine, so that a filter sees no jump at pi. */
export function anglesToFeatures(angles: Data): Matrix64 {
  const matrix = toMatrix('angles', angles);
  return tabulate(matrix.rows, 2 * matrix.columns, (i, j) =>
    (j % 2 === 0 ? Math.sin : Math.cos)(at(matrix, i, j >> 1)),
  );
}

/** The inverse of `anglesToFeatures`, from -pi to pi. A pair need not have length 1. */
export function featuresToAngles(features: Data): Matrix64 {
  const matrix = toMatrix('features', features);
  if (matrix.columns % 2 === 1) throw invalid('The width of features', 'even', matrix.columns);
  return tabulate(matrix.rows, matrix.columns / 2, (i, j) =>
    Math.atan2(at(matrix, i, 2 * j), at(matrix, i, 2 * j + 1)),
  );
}

async function valuesOf(
  kernel: AnyKernel,
  centers: Matrix64,
  x: Matrix64,
  run: Run,
): Promise<{ learner: Learner; values: Matrix64 }> {
  const given = { kernel: checkAnyKernel('kernel', kernel), backend: run.backend, maxMemory: run.maxMemory };
  const parts = isHypercomplex(given.kernel) ? HYPERCOMPLEX_TYPES[given.kernel.type][1] : 1;
  const recipe = { ...batchRecipe('DictionaryModel'), name: 'This kernel', parts, given };
  const learner = withCenters(Learner.for(recipe, { x: centers, y: zeros(1, parts) }, centers.rows), centers);
  const byPart = await learner.query(OPERATIONS.basis, x, parts * centers.rows, run);
  return {
    learner,
    values: tabulate(centers.rows, parts * x.rows, (i, j) =>
      at(byPart, Math.floor(j / parts), (j % parts) * centers.rows + i),
    ),
  };
}

/** K(c, x), with a row for each center, and in it the parts of each value side by side. */
export async function hypercomplexKernelMatrix(
  centers: Data,
  x: Data,
  options: RunOptions & { kernel: AnyKernel },
): Promise<Matrix64> {
  checkOptions('hypercomplexKernelMatrix', options, ['kernel', ...RUN_OPTIONS]);
  const points = readPoints('centers', centers);
  return (await valuesOf(options.kernel, points, readMatching('x', x, points), Run.start('kernel', options)))
    .values;
}

export interface KernelCheck {
  /** The largest part of any K(c, x) - K(x, c)*. */
  hermitianDefect: number;
  /** Of the kernel matrix's real form. Below 0 by more than rounding, the kernel is not positive definite. */
  leastEigenvalue: number;
}

/** Tests a kernel of any sort on these rows, in O((rows parts)^3). */
export async function checkKernel(
  kernel: AnyKernel,
  data: Data,
  options: RunOptions = {},
): Promise<KernelCheck> {
  checkOptions('checkKernel', options, RUN_OPTIONS);
  const [run, x] = [Run.start('kernel', options), readPoints('data', data)];
  run.requireMemory(8 * 3 * (4 * x.rows) ** 2, 'checkKernel', 'pass fewer rows');
  const { learner, values } = await valuesOf(kernel, x, x, run.part(0, 0.1));
  const parts = values.columns / x.rows;
  const units = [0, 1, 2, 3].map((p) => [0, 1, 2, 3].map((q) => Number(p === q)));
  const signs = units.map((a) => units.map((b) => product(a, b).reduce((total, part) => total + part)));
  const matrix = tabulate(values.columns, values.columns, (i, j) => {
    const [p, q] = [i % parts, j % parts];
    return signs[p ^ q][q] * at(values, Math.floor(i / parts), j - q + (p ^ q));
  });
  const gaps = tabulate(matrix.rows, matrix.rows, (i, j) => Math.abs(at(matrix, i, j) - at(matrix, j, i)));
  const spectrum = await learner.backend.eigenvalues({ matrix }, run.part(0.1, 1));
  return {
    hermitianDefect: gaps.data.reduce((a, b) => Math.max(a, b)),
    leastEigenvalue: spectrum.values[matrix.rows - 1],
  };
}
