import type { Precision } from '../backend/primitives/kernels/products.js';
import { selectBackend } from '../backend/select.js';
import { checkChoice, checkOptions, isRecord } from '../core/checks.js';
import { toMatrix } from '../core/complete-rows.js';
import type { Data } from '../core/data.js';
import { OrthantError } from '../core/errors.js';
import { simpleKernels, type Kernel, type KernelOption } from '../core/kernel.js';
import { isFloat32, type Matrix, type Matrix64 } from '../core/matrix.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../core/run.js';
import { kernelFor } from './bandwidth.js';
import { isFlat, readMatching, readPoints, requireRows, type Layout } from './points.js';

export interface KernelOptions extends RunOptions {
  /** By default Gaussian. A missing bandwidth comes from b, by the median rule with the seed 0. */
  kernel?: KernelOption;
  /** By default `'float32'` if a and b both hold float32, and otherwise `'float64'`. */
  precision?: Precision;
}

interface Operands {
  a: Matrix64;
  b: Matrix64 & Layout;
  precision: Precision;
  run: Run;
}

function readOperands(owner: string, a: unknown, b: unknown, options: KernelOptions): Operands {
  checkOptions(owner, options, ['kernel', 'precision', ...RUN_OPTIONS]);
  const isNarrow = [a, b].every((data) => isFloat32(isRecord(data) ? data.data : data));
  const precision = checkChoice('precision', options.precision ?? (isNarrow ? 'float32' : 'float64'), [
    'float64',
    'float32',
  ]);
  // These results report no seed, and two calls with one b must mean one kernel.
  const run = Run.start('kernel', { ...options, seed: options.seed ?? 0 });
  const columns = readPoints('b', b);
  return { a: a === b ? columns : readMatching('a', a, columns), b: columns, precision, run };
}

/** The bytes of the copies that a product holds. */
export function productBytes(kernel: Kernel, a: Matrix64, b: Matrix64): number {
  return 8 * (2 * a.data.length + (2 + 2 * simpleKernels(kernel.spec).length) * b.data.length);
}

/**
 * The matrix of kernel values between each row of a (n by d) and each row of b (m by d).
 * Time O(n m d) and memory O(n m). Distances keep their digits far from the origin and between near rows.
 * @example
 * const { data, rows, columns } = await kernelMatrix(a, b, { kernel: { type: 'gaussian', bandwidth: 4 } });
 */
export async function kernelMatrix(a: Data, b: Data, options: KernelOptions = {}): Promise<Matrix> {
  const { run, ...request } = readOperands('kernelMatrix', a, b, options);
  const kernel = await kernelFor(options.kernel, request.b, run, request.b.names);
  const bytes = (request.precision === 'float32' ? 4 : 8) * request.a.rows * request.b.rows;
  run.requireMemory(
    bytes + productBytes(kernel, request.a, request.b),
    'kernelMatrix',
    'use kernelApply, which never stores the matrix',
  );
  return selectBackend(run.backend).kernelMatrix({ ...request, kernel }, run);
}

/**
 * k(a, b) v, for a vector or a matrix v with a row for each row of b. The kernel matrix is never stored.
 * Time O(n m (d + columns of v)), halved if a and b are the same object. The result is always float64.
 * @example
 * const smoothed = await kernelApply(grid, points, weights, { kernel: { type: 'laplace', bandwidth: 2 } });
 */
export function kernelApply(
  a: Data,
  b: Data,
  v: ArrayLike<number>,
  options?: KernelOptions,
): Promise<Float64Array>;
export function kernelApply(a: Data, b: Data, v: Data, options?: KernelOptions): Promise<Matrix64>;
export async function kernelApply(
  a: Data,
  b: Data,
  v: Data,
  options: KernelOptions = {},
): Promise<Float64Array | Matrix64> {
  const { run, ...request } = readOperands('kernelApply', a, b, options);
  const [vectors, wantsFlat] = [toMatrix('v', v), isFlat(v)];
  requireRows('v', vectors, request.b.rows, 'b');
  const kernel = await kernelFor(options.kernel, request.b, run, request.b.names);
  const bytes = 8 * vectors.columns * (2 * request.a.rows + 3 * request.b.rows);
  run.requireMemory(bytes + productBytes(kernel, request.a, request.b), 'kernelApply', 'pass a in parts');
  const product = await selectBackend(run.backend).kernelApply(
    { ...request, b: a === b ? undefined : request.b, kernel, v: vectors },
    run,
  );
  requireFinite(product.data, 'The product');
  return wantsFlat ? product.data : product;
}

export function requireFinite(values: Float64Array, what: string): void {
  for (let i = 0; i < values.length; i++) {
    if (!Number.isFinite(values[i]))
      throw new OrthantError('ERR_NUMERICAL', `${what} overflowed; scale the data.`);
  }
}
