// Kernels as plain data, and their checking. kernel.ts binds one to data of a given width.
import {
  checkChoice,
  checkCount,
  checkList,
  checkNumber,
  checkOptions,
  checkPositive,
  invalid,
  isRecord,
} from './checks.js';
import { typedArrayName } from './matrix.js';

interface OnColumns {
  /** The columns of the data that the kernel sees, by position or name. By default its parent's, or all. */
  columns?: readonly (number | string)[];
}

/** A function of r = |(x - y) / bandwidth|. */
export interface DistanceKernelSpec extends OnColumns {
  /**
   * `gaussian` is exp(-r^2 / 2), `laplace` exp(-r), `triangular` max(0, 1 - r), `epanechnikov`
   * max(0, 1 - r^2) and `energy` -r. The last three are not positive definite.
   */
  type: 'gaussian' | 'laplace' | 'matern' | 'triangular' | 'epanechnikov' | 'energy';
  /** One number, or one for each column. By default the median rule, or 1 beside a `metric`. */
  bandwidth?: number | ArrayLike<number>;
  /** For `laplace`. By default `'l2'`. */
  norm?: 'l2' | 'l1';
  /** For `matern`: 0.5, 1.5 (the default), 2.5 or 3.5. */
  nu?: number;
  /** A positive definite M for the Mahalanobis distance: r^2 = g'Mg, with g = (x - y) / bandwidth. */
  metric?: readonly (readonly number[])[];
}

/** `linear` is x.y, `polynomial` (scale x.y + offset)^degree and `sigmoid` tanh(scale x.y + offset). */
export interface DotKernelSpec extends OnColumns {
  type: 'linear' | 'polynomial' | 'sigmoid';
  /** By default 1 over the number of columns. */
  scale?: number;
  /** By default 1 for `polynomial` and 0 for `sigmoid`. */
  offset?: number;
  /** By default 3. */
  degree?: number;
}

export interface CompositeKernelSpec extends OnColumns {
  type: 'sum' | 'product';
  kernels: readonly KernelOption[];
  /** For `sum`. None is negative, and by default all are 1. */
  weights?: readonly number[];
}

export type KernelSpec = DistanceKernelSpec | DotKernelSpec | CompositeKernelSpec;

/** A type alone stands for that kernel with its defaults. */
export type KernelOption = KernelSpec | DistanceKernelSpec['type'] | DotKernelSpec['type'];

const FIELDS = {
  gaussian: ['bandwidth', 'metric'],
  laplace: ['bandwidth', 'metric', 'norm'],
  matern: ['bandwidth', 'metric', 'nu'],
  triangular: ['bandwidth', 'metric'],
  epanechnikov: ['bandwidth', 'metric'],
  energy: ['bandwidth', 'metric'],
  linear: [],
  polynomial: ['scale', 'offset', 'degree'],
  sigmoid: ['scale', 'offset'],
  sum: ['kernels', 'weights'],
  product: ['kernels'],
} as const;

export const KERNEL_TYPES = Object.keys(FIELDS) as KernelSpec['type'][];

const DEEPEST_NESTING = 16;

export function isComposite<Spec extends { type: string }>(
  spec: Spec,
): spec is Extract<Spec, { kernels: unknown }> {
  return spec.type === 'sum' || spec.type === 'product';
}

export function usesDistance(spec: KernelSpec): spec is DistanceKernelSpec {
  return FIELDS[spec.type][0] === 'bandwidth';
}

function checkFilled<Item>(
  name: string,
  value: unknown,
  check: (name: string, item: unknown) => Item,
): Item[] {
  const items = checkList(name, typedArrayName(value) ? Array.from(value as Float64Array) : value, check);
  if (items.length === 0) throw invalid(name, 'an array with at least one item', value);
  return items;
}

function checkBandwidth(name: string, value: unknown): number {
  // Below this its reciprocal overflows.
  return checkNumber(name, checkPositive(name, value), { min: 1e-300 });
}

function checkField(name: string, key: string, value: unknown, depth: number): unknown {
  switch (key) {
    case 'bandwidth':
      return typeof value === 'object'
        ? checkFilled(name, value, checkBandwidth)
        : checkBandwidth(name, value);
    case 'metric':
      return checkFilled(name, value, (place, row) => checkFilled(place, row, checkNumber));
    case 'norm':
      return checkChoice(name, value, ['l2', 'l1']);
    case 'nu':
      if (![0.5, 1.5, 2.5, 3.5].includes(value as number)) throw invalid(name, '0.5, 1.5, 2.5 or 3.5', value);
      return value;
    case 'scale':
      return checkPositive(name, value);
    case 'offset':
      return checkNumber(name, value);
    case 'degree':
      return checkCount(name, value, { min: 1, max: 64 });
    case 'weights':
      return checkFilled(name, value, (place, weight) => checkNumber(place, weight, { min: 0 }));
    case 'kernels':
      return checkFilled(name, value, (place, part) => checkNested(place, part, depth + 1));
    default:
      return checkFilled(name, value, (place, column) =>
        typeof column === 'string' ? column : checkCount(place, column, { min: 0 }),
      );
  }
}

function checkNested(name: string, value: unknown, depth: number): KernelSpec {
  const given = typeof value === 'string' ? { type: value } : value;
  if (!isRecord(given)) throw invalid(name, "a kernel, such as { type: 'gaussian', bandwidth: 1 }", value);
  if (depth > DEEPEST_NESTING) throw invalid(name, `nested at most ${DEEPEST_NESTING} deep`, value);
  const type = checkChoice(`${name}.type`, given.type, KERNEL_TYPES);
  const keys = [...FIELDS[type], 'columns'];
  checkOptions(`The ${type} kernel`, given, ['type', ...keys]);
  const fields = keys
    .filter((key) => given[key] !== undefined || key === 'kernels')
    .map((key) => [key, checkField(`${name}.${key}`, key, given[key], depth)]);
  const spec = { type, ...Object.fromEntries(fields) } as KernelSpec;
  if (isComposite(spec) && spec.weights && spec.weights.length !== spec.kernels.length) {
    throw invalid(`${name}.weights`, `an array of length ${spec.kernels.length}`, spec.weights);
  }
  if (usesDistance(spec) && spec.metric && spec.norm === 'l1') {
    throw invalid(`${name}.norm`, '"l2" beside a metric', spec.norm);
  }
  return spec;
}

/** A checked copy of a kernel, which is Gaussian if none is given. No default is filled in yet. */
export function checkKernel(name: string, value: unknown = 'gaussian'): KernelSpec {
  return checkNested(name, value, 0);
}
