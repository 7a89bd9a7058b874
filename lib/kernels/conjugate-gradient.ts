import { operatorMap, shifted } from '../backend/linear-maps.js';
import type {
  GradientRequest,
  KernelSystem,
  Solution,
  Stopping,
} from '../backend/primitives/kernels/solvers.js';
import { selectBackend } from '../backend/select.js';
import { checkChoice, checkCount, checkNumber, checkOptions, invalid, isRecord } from '../core/checks.js';
import { toMatrix } from '../core/complete-rows.js';
import type { Data } from '../core/data.js';
import { columnOf, tabulate } from '../core/dense.js';
import { callbackError } from '../core/errors.js';
import { iterateGradient, type LinearMap } from '../core/gradient-loop.js';
import { simpleKernels, type KernelOption } from '../core/kernel.js';
import type { Matrix64 } from '../core/matrix.js';
import { Run, RUN_OPTIONS, type BackendName, type RunOptions } from '../core/run.js';
import { kernelFor } from './bandwidth.js';
import { isFlat, readMatching, readPoints, requireRows } from './points.js';

/** Returns a symmetric positive definite matrix times the vector. It is called once for each column. */
export type VectorMap = (vector: Float64Array) => ArrayLike<number> | Promise<ArrayLike<number>>;

export type Operator = Data | { points: Data; kernel?: KernelOption } | VectorMap;

/** The pivoted Cholesky factor of a kernel matrix. A rank of 0 means no preconditioner. */
export interface Pivots {
  /** By default a quarter of the rows, and at most 500. */
  rank?: number;
  /** By default `'random'`, in proportion to what is left of the diagonal. */
  pivoting?: 'random' | 'uniform';
}

export interface GradientOptions extends RunOptions, Partial<Stopping> {
  /** Added to the operator's diagonal. By default 0. */
  shift?: number;
  /** Your own approximate inverse. A kernel operator with a shift has `Pivots` by default. */
  preconditioner?: VectorMap | Pivots;
  /** A first guess, shaped as b. */
  x0?: Data;
}

export interface GradientResult<X> extends Omit<Solution, 'x'> {
  x: X;
  converged: boolean;
  seed: number;
  backend: BackendName;
}

const PIVOT_BLOCK = 100;

export function checkStopping(
  { tolerance, maxIterations = 1000 }: Partial<Stopping>,
  usual: number,
): Stopping {
  return {
    tolerance: checkNumber('tolerance', tolerance ?? usual, { min: 1e-100, below: 1 }),
    maxIterations: checkCount('maxIterations', maxIterations, { min: 0, max: 2 ** 32 - 1 }),
  };
}

export function defaultRank(rows: number): number {
  return Math.min(500, Math.floor(rows / 4));
}

/** The bytes that conjugate gradient holds for a kernel matrix that is not stored. */
export function gradientBytes({ kernel, points }: KernelSystem, sides: number, rank: number): number {
  return (
    8 * points.rows * (2 * rank + 12 * sides + (2 + 2 * simpleKernels(kernel.spec).length) * points.columns)
  );
}

/** Reading an entry back from memory is no faster than computing a simple one on a few columns. */
export function gainsFromStoring({ kernel, points }: KernelSystem, spareBytes: number): boolean {
  const parts = simpleKernels(kernel.spec);
  const isCheap = parts.length === 1 && parts[0].type === 'gaussian' && points.columns <= 8;
  return !isCheap && 4 * points.rows * (points.rows + 256) <= spareBytes;
}

export async function pivotFactor(
  system: KernelSystem,
  shift: number,
  { rank, pivoting = 'random' }: Pivots & { rank: number },
  run: Run,
): Promise<Matrix64 | undefined> {
  if (rank === 0) return undefined;
  const request = {
    ...system,
    rank,
    pivoting,
    block: PIVOT_BLOCK,
    floor: shift,
    stream: run.stream('centers'),
  };
  return (await selectBackend(run.backend).pivotedCholesky(request, run)).factor;
}

function checkPivots(given: unknown, rows: number, isPossible: boolean): Pivots & { rank: number } {
  if (given === undefined || typeof given === 'function')
    return { rank: isPossible && !given ? defaultRank(rows) : 0 };
  if (!isRecord(given)) throw invalid('preconditioner', 'a function or { rank, pivoting }', given);
  checkOptions('preconditioner', given, ['rank', 'pivoting']);
  const rank = Math.min(rows, checkCount('preconditioner.rank', given.rank ?? defaultRank(rows), { min: 0 }));
  if (rank > 0 && !isPossible) {
    throw invalid(
      'preconditioner',
      'a function, unless the operator is { points, kernel } with a shift',
      given,
    );
  }
  return {
    rank,
    pivoting: checkChoice('preconditioner.pivoting', given.pivoting ?? 'random', [
      'random',
      'uniform',
    ] as const),
  };
}

function columnByColumn(name: string, map: VectorMap): LinearMap {
  return async (vectors) => {
    const images: Float64Array[] = [];
    for (let j = 0; j < vectors.columns; j++) {
      let returned;
      try {
        returned = await map(columnOf(vectors, j));
      } catch (error) {
        throw callbackError(`The ${name}`, error);
      }
      const image = readMatching(`The ${name}'s result`, returned, { columns: 1 });
      requireRows(`The ${name}'s result`, image, vectors.rows, 'b');
      images.push(image.data);
    }
    return tabulate(vectors.rows, vectors.columns, (i, j) => images[j][i]);
  };
}

async function readOperator(
  given: unknown,
  b: Matrix64,
  rank: number,
  run: Run,
): Promise<GradientRequest['operator']> {
  if (!isRecord(given) || !('points' in given)) {
    const matrix = readMatching('The operator', given, { columns: b.rows });
    requireRows('The operator', matrix, b.rows, 'b');
    run.requireMemory(16 * matrix.data.length, 'conjugateGradient', 'pass the operator as a function');
    return { matrix };
  }
  checkOptions('The operator', given, ['points', 'kernel']);
  const points = readPoints('points', given.points);
  requireRows('points', points, b.rows, 'b');
  const system = { points, kernel: await kernelFor(given.kernel, points, run, points.names) };
  const bytes = gradientBytes(system, b.columns, rank);
  run.requireMemory(bytes, 'conjugateGradient', 'lower preconditioner.rank');
  return { ...system, stores: gainsFromStoring(system, run.maxMemory - bytes) };
}

async function solve(given: Operator, b: Matrix64, options: GradientOptions, run: Run): Promise<Solution> {
  const { preconditioner, x0 } = options;
  const shift = checkNumber('shift', options.shift ?? 0, { min: 0 });
  const start = x0 === undefined ? undefined : readMatching('x0', x0, b);
  if (start) requireRows('x0', start, b.rows, 'b');
  const problem = { ...checkStopping(options, 1e-6), b, start };
  const pivots = checkPivots(preconditioner, b.rows, shift > 0 && isRecord(given) && 'points' in given);
  const precondition =
    typeof preconditioner === 'function' ? columnByColumn('preconditioner', preconditioner) : undefined;
  if (typeof given === 'function') {
    return iterateGradient(
      { ...problem, apply: shifted(columnByColumn('operator', given), shift), precondition },
      run,
    );
  }
  const backend = selectBackend(run.backend);
  const operator = await readOperator(given, b, pivots.rank, run);
  if (precondition) {
    const apply = shifted(operatorMap(backend, operator, run.part(0, 0)), shift);
    return iterateGradient({ ...problem, apply, precondition }, run);
  }
  const lowRank =
    'kernel' in operator ? await pivotFactor(operator, shift, pivots, run.part(0, 0.1)) : undefined;
  return backend.conjugateGradient({ ...problem, operator, shift, lowRank }, run.part(0.1, 1));
}

/**
 * Solves (A + shift I) x = b for a symmetric positive definite A: a matrix, a kernel on points, or your own
 * function. b may have many columns, which share each product. Each iteration costs one product with A.
 * `tolerance` (1e-6) bounds |b - A x| / |b|, and `maxIterations` is 1,000; check `converged`.
 * @example
 * const { x, converged } = await conjugateGradient({ points, kernel }, y, { shift: 0.1 });
 */
export function conjugateGradient(
  operator: Operator,
  b: ArrayLike<number>,
  options?: GradientOptions,
): Promise<GradientResult<Float64Array>>;
export function conjugateGradient(
  operator: Operator,
  b: Data,
  options?: GradientOptions,
): Promise<GradientResult<Matrix64>>;
export async function conjugateGradient(
  operator: Operator,
  b: Data,
  options: GradientOptions = {},
): Promise<GradientResult<Float64Array | Matrix64>> {
  const known = ['shift', 'preconditioner', 'x0', 'tolerance', 'maxIterations', ...RUN_OPTIONS];
  checkOptions('conjugateGradient', options, known);
  const run = Run.start('solving', { ...options, seed: options.seed ?? 0 });
  const [{ tolerance }, wantsFlat] = [checkStopping(options, 1e-6), isFlat(b)];
  const { x, iterations, residual } = await solve(operator, toMatrix('b', b), options, run);
  run.report(1);
  const backend = selectBackend(run.backend).name;
  return {
    x: wantsFlat ? x.data : x,
    iterations,
    residual,
    converged: residual <= tolerance,
    seed: run.seed,
    backend,
  };
}
