// Preconditioned conjugate gradient (Hestenes and Stiefel 1952) around functions, for any backend.
import { at, squaredColumnNorms, tabulate } from './dense.js';
import { OrthantError } from './errors.js';
import { zeros, type Matrix64 } from './matrix.js';
import type { Run } from './run.js';

/** A matrix times each column. */
export type LinearMap = (vectors: Matrix64) => Promise<Matrix64>;

export interface GradientProblem {
  apply: LinearMap;
  precondition?: LinearMap;
  b: Matrix64;
  start?: Matrix64;
  tolerance: number;
  maxIterations: number;
}

function columnDots(a: Matrix64, b: Matrix64): Float64Array {
  const dots = new Float64Array(a.columns);
  for (let i = 0; i < a.data.length; i++) dots[i % a.columns] += a.data[i] * b.data[i];
  return dots;
}

/** a + factor b, with a factor for each column. */
function step(a: Matrix64, factor: (j: number) => number, b: Matrix64): Matrix64 {
  return tabulate(a.rows, a.columns, (i, j) => at(a, i, j) + factor(j) * at(b, i, j));
}

/** One recurrence for each column. The residual is the largest |b - A x| / |b|, recomputed at the end. */
export async function iterateGradient(
  { apply, precondition, b, start, tolerance, maxIterations }: GradientProblem,
  run: Run,
): Promise<{ x: Matrix64; iterations: number; residual: number }> {
  const sizes = squaredColumnNorms(b);
  const shares = (r: Matrix64): Float64Array =>
    squaredColumnNorms(r).map((square, j) => (sizes[j] === 0 ? 0 : Math.sqrt(square / sizes[j])));
  let x = tabulate(b.rows, b.columns, (i, j) => (start && sizes[j] > 0 ? at(start, i, j) : 0));
  let r = start ? step(b, () => -1, await apply(x)) : b;
  let direction = zeros(b.rows, b.columns);
  let before: Float64Array = new Float64Array(b.columns).fill(Infinity);
  let iterations = 0;
  for (; iterations < maxIterations; iterations++) {
    const isOpen = Array.from(shares(r), (share) => !(share <= tolerance));
    if (!isOpen.includes(true)) break;
    const guide = precondition ? await precondition(r) : r;
    const alignments = columnDots(r, guide);
    direction = step(guide, (j) => (isOpen[j] ? alignments[j] / before[j] : 0), direction);
    const image = await apply(direction);
    const curvatures = columnDots(direction, image);
    if (curvatures.some((curvature, j) => isOpen[j] && !(curvature > 0))) {
      const problem = 'Conjugate gradient needs a positive definite matrix, and this one is not';
      throw new OrthantError('ERR_NUMERICAL', `${problem}; raise the shift or lambda.`);
    }
    const length = (j: number): number => (isOpen[j] ? alignments[j] / curvatures[j] : 0);
    x = step(x, length, direction);
    r = step(r, (j) => -length(j), image);
    before = alignments;
    await run.breathe(iterations / maxIterations);
  }
  const left = shares(step(b, () => -1, await apply(x)));
  return { x, iterations, residual: left.reduce((most, share) => Math.max(most, share), 0) };
}
