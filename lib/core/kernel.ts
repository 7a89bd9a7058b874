// A kernel bound to data of a known width: the form that primitives take. The twin is native/common/kernels.h.
import { invalid } from './checks.js';
import { OrthantError } from './errors.js';
import {
  checkKernel,
  isComposite,
  usesDistance,
  type DistanceKernelSpec,
  type DotKernelSpec,
} from './kernel-spec.js';
import { counted, quote, suggestion } from './words.js';

export { checkKernel, type KernelOption, type KernelSpec } from './kernel-spec.js';

export type DistanceKernel = DistanceKernelSpec & { bandwidth: number | number[]; columns?: number[] };
export type DotKernel = DotKernelSpec & { columns?: number[] };
export type SimpleKernel = DistanceKernel | DotKernel;

/** A spec with every default filled in, and its columns as positions on the simple kernels. */
export type CompleteKernel =
  SimpleKernel | { type: 'sum' | 'product'; kernels: CompleteKernel[]; weights?: number[] };

export interface Kernel {
  /** What to report and save. `bindKernel(spec, columns)` gives this kernel back. */
  readonly spec: CompleteKernel;
  /** The width of the rows that it takes. */
  readonly columns: number;
  /** The same kernel as a sum of products, for native/binding/kernel.h. */
  readonly code: Float64Array;
}

export interface KernelSetting {
  /** The names of the data's columns, if it has any. */
  names?: readonly string[];
  /** The bandwidth of a kernel that gives none. Without this, such a kernel is an error. */
  bandwidthOf?: (spec: DistanceKernelSpec, columns: readonly number[]) => number;
}

// The order of Shape in native/common/kernels.h.
const SHAPES =
  'gaussian laplace laplace-l1 matern-1.5 matern-2.5 matern-3.5 triangular epanechnikov energy polynomial sigmoid'.split(
    ' ',
  );

const MOST_FACTORS = 1024;

function allColumns(width: number): number[] {
  return Array.from({ length: width }, (_, j) => j);
}

function locateColumn(column: number | string, width: number, names: readonly string[] = []): number {
  const position = typeof column === 'string' ? names.indexOf(column) : column;
  if (position >= 0 && position < width) return position;
  const message =
    typeof column === 'string'
      ? `The kernel names the column ${quote(column)}, which the data lack. ${suggestion(column, names)}`
      : `The kernel names column ${column} (counting from 0), but the data have ${counted(width, 'column')}.`;
  throw new OrthantError('ERR_UNKNOWN_COLUMN', message);
}

function completeDistance(spec: DistanceKernelSpec, used: number[], setting: KernelSetting): DistanceKernel {
  const { type, metric, norm = 'l2', nu = 1.5 } = spec;
  const given = spec.bandwidth ?? (metric || type === 'energy' ? 1 : setting.bandwidthOf?.(spec, used));
  if (given === undefined) throw invalid('kernel.bandwidth', 'given here, as a number above 0', given);
  const bandwidth = typeof given === 'number' ? given : Array.from(given);
  if (typeof bandwidth !== 'number' && bandwidth.length !== used.length) {
    throw invalid(
      'kernel.bandwidth',
      `one number, or one for each of ${counted(used.length, 'column')}`,
      given,
    );
  }
  if (metric && [metric, ...metric].some(({ length }) => length !== used.length)) {
    throw invalid('kernel.metric', `${used.length} rows of ${used.length} numbers`, metric);
  }
  const variant = type === 'laplace' ? { norm } : type === 'matern' ? { nu } : {};
  return { type, bandwidth, ...variant, ...(metric && { metric }) };
}

function completeDot({ type, scale, offset, degree = 3 }: DotKernelSpec, width: number): DotKernel {
  if (type === 'linear') return { type };
  const line = { scale: scale ?? 1 / width, offset: offset ?? (type === 'sigmoid' ? 0 : 1) };
  return type === 'sigmoid' ? { type, ...line } : { type, ...line, degree };
}

function complete(
  value: unknown,
  width: number,
  setting: KernelSetting,
  inherited?: number[],
): CompleteKernel {
  const spec = checkKernel('kernel', value);
  const columns = spec.columns?.map((column) => locateColumn(column, width, setting.names)) ?? inherited;
  if (isComposite(spec)) {
    const kernels = spec.kernels.map((part) => complete(part, width, setting, columns));
    if (spec.type === 'product') return { type: 'product', kernels };
    return { type: 'sum', kernels, weights: kernels.map((_, i) => spec.weights?.[i] ?? 1) };
  }
  const used = columns ?? allColumns(width);
  const simple = usesDistance(spec) ? completeDistance(spec, used, setting) : completeDot(spec, used.length);
  return columns ? { ...simple, columns } : simple;
}

export function bandwidthAt({ bandwidth }: DistanceKernel, k: number): number {
  return typeof bandwidth === 'number' ? bandwidth : bandwidth[k];
}

/** The upper R with R'R = metric. */
export function metricRoot(metric: readonly (readonly number[])[]): number[][] {
  const root = metric.map((row) => row.map(() => 0));
  for (let i = 0; i < metric.length; i++) {
    for (let j = i; j < metric.length; j++) {
      let rest = (metric[i][j] + metric[j][i]) / 2;
      for (let k = 0; k < i; k++) rest -= root[k][i] * root[k][j];
      if (j === i && !(rest > 0)) throw invalid('kernel.metric', 'positive definite', metric);
      root[i][j] = j === i ? Math.sqrt(rest) : rest / root[i][i];
    }
  }
  return root;
}

function shapeOf(spec: SimpleKernel): string {
  if (spec.type === 'matern') return spec.nu === 0.5 ? 'laplace' : `matern-${spec.nu}`;
  if (spec.type === 'laplace' && spec.norm === 'l1') return 'laplace-l1';
  return spec.type === 'linear' ? 'polynomial' : spec.type;
}

/** shape, scale, offset, degree, the number of columns, whether there is a metric, the columns, the multipliers */
function encodeFactor(spec: SimpleKernel, width: number): number[] {
  const columns = spec.columns ?? allColumns(width);
  const shape = SHAPES.indexOf(shapeOf(spec));
  if (!usesDistance(spec)) {
    const { scale = 1, offset = 0, degree = 1 } = spec;
    return [shape, scale, offset, degree, columns.length, 0, ...columns, ...columns.map(() => 1)];
  }
  const rows = spec.metric ? metricRoot(spec.metric) : [columns.map(() => 1)];
  const multipliers = rows.flatMap((row) => row.map((value, k) => value / bandwidthAt(spec, k)));
  return [shape, 1, 0, 1, columns.length, spec.metric ? 1 : 0, ...columns, ...multipliers];
}

interface Term {
  weight: number;
  factors: SimpleKernel[];
}

function limited(terms: Term[]): Term[] {
  if (terms.reduce((count, { factors }) => count + factors.length, 0) <= MOST_FACTORS) return terms;
  const message = `Multiplied out, the kernel has over ${MOST_FACTORS} factors; use fewer products of sums.`;
  throw new OrthantError('ERR_LIMIT', message);
}

function multiplyOut(spec: CompleteKernel): Term[] {
  if (!isComposite(spec)) return [{ weight: 1, factors: [spec] }];
  const times = (a: Term, b: Term): Term => ({
    weight: a.weight * b.weight,
    factors: [...a.factors, ...b.factors],
  });
  const parts = spec.kernels.map(multiplyOut);
  if (spec.type === 'product') {
    return parts.reduce((left, right) => limited(left.flatMap((a) => right.map((b) => times(a, b)))));
  }
  const weighted = (term: Term, i: number): Term =>
    times(term, { weight: spec.weights?.[i] ?? 1, factors: [] });
  return limited(parts.flatMap((terms, i) => terms.map((term) => weighted(term, i))));
}

/** Checks a user's kernel against rows of `columns` values, and fills in its defaults. */
export function bindKernel(value: unknown, columns: number, setting: KernelSetting = {}): Kernel {
  const spec = complete(value, columns, setting);
  const terms = multiplyOut(spec).flatMap(({ weight, factors }) => [
    weight,
    factors.length,
    ...factors.flatMap((factor) => encodeFactor(factor, columns)),
  ]);
  return { spec, columns, code: Float64Array.from([columns, ...terms]) };
}

/** The simple kernels that a kernel is made of. */
export function simpleKernels(spec: CompleteKernel): SimpleKernel[] {
  return isComposite(spec) ? spec.kernels.flatMap(simpleKernels) : [spec];
}

/** Whether every matrix of this kernel is positive semi-definite. */
export function isPositiveDefinite({ spec, columns }: Kernel): boolean {
  return simpleKernels(spec).every((part) => {
    if (part.type === 'triangular') return (part.columns?.length ?? columns) === 1;
    if (part.type === 'polynomial') return (part.offset ?? 0) >= 0;
    return !['epanechnikov', 'energy', 'sigmoid'].includes(part.type);
  });
}

/** For a method that solves with the kernel matrix. `owner` is its name. */
export function requirePositiveDefinite(owner: string, kernel: Kernel): Kernel {
  if (isPositiveDefinite(kernel)) return kernel;
  const problem = `${owner} needs a positive definite kernel, which this ${kernel.spec.type} kernel is not`;
  throw new OrthantError('ERR_INVALID_ARGUMENT', `${problem}; use one such as "gaussian" or "matern".`);
}

function distance(spec: DistanceKernel, x: ArrayLike<number>, y: ArrayLike<number>): number {
  const { columns, metric, norm } = spec;
  const gap = (k: number): number => (x[columns?.[k] ?? k] - y[columns?.[k] ?? k]) / bandwidthAt(spec, k);
  let sum = 0;
  for (let k = 0; k < (columns ?? x).length; k++) {
    if (metric) sum += metric[k].reduce((row, entry, l) => row + gap(k) * entry * gap(l), 0);
    else sum += norm === 'l1' ? Math.abs(gap(k)) : gap(k) ** 2;
  }
  return norm === 'l1' ? sum : Math.sqrt(Math.max(0, sum));
}

function matern(nu: number, r: number): number {
  const t = Math.min(1e3, Math.sqrt(2 * nu) * r);
  const growth = [1, 1 + t, 1 + t + t ** 2 / 3, 1 + t + (2 * t ** 2) / 5 + t ** 3 / 15][nu - 0.5];
  return growth * Math.exp(-t);
}

function evaluate(spec: CompleteKernel, x: ArrayLike<number>, y: ArrayLike<number>): number {
  if (isComposite(spec)) {
    const values = spec.kernels.map((part) => evaluate(part, x, y));
    if (spec.type === 'product') return values.reduce((a, b) => a * b);
    return values.reduce((sum, value, i) => sum + (spec.weights?.[i] ?? 1) * value, 0);
  }
  if (!usesDistance(spec)) {
    const { columns, scale = 1, offset = 0, degree = 1 } = spec;
    let dot = 0;
    for (let k = 0; k < (columns ?? x).length; k++) dot += x[columns?.[k] ?? k] * y[columns?.[k] ?? k];
    return spec.type === 'sigmoid' ? Math.tanh(scale * dot + offset) : (scale * dot + offset) ** degree;
  }
  const r = distance(spec, x, y);
  if (spec.type === 'gaussian') return Math.exp(-(r ** 2) / 2);
  if (spec.type === 'laplace') return Math.exp(-r);
  if (spec.type === 'matern') return matern(spec.nu ?? 1.5, r);
  if (spec.type === 'energy') return -r;
  return Math.max(0, 1 - (spec.type === 'triangular' ? r : r ** 2));
}

/** k(x, y) by its definition, for two rows of `kernel.columns` values. */
export function kernelValue(kernel: Kernel, x: ArrayLike<number>, y: ArrayLike<number>): number {
  return evaluate(kernel.spec, x, y);
}
