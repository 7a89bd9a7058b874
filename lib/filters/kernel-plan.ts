// From kernel options to the kernels of a machine, with what is left out taken from a sample.
import { ALGEBRAS, type Fields } from '../backend/primitives/filters/fields.js';
import { at, tabulate, takeColumns } from '../core/dense.js';
import { isComposite, usesDistance, type DistanceKernelSpec } from '../core/kernel-spec.js';
import {
  bindKernel,
  checkKernel,
  kernelValue,
  simpleKernels,
  type CompleteKernel,
  type DistanceKernel,
  type Kernel,
  type KernelSpec,
} from '../core/kernel.js';
import { rowOf, type Matrix64 } from '../core/matrix.js';
import { medianDistanceNow } from '../kernels/bandwidth.js';
import type { Layout } from '../kernels/points.js';
import { HYPERCOMPLEX_TYPES, isHypercomplex, type HypercomplexSpec } from './hypercomplex-kernel.js';
import type { Settings } from './settings.js';

const MEDIAN_ROWS = 256;

/** At most this many rows, evenly spaced. */
export function spaced(matrix: Matrix64, most: number): Matrix64 {
  const rows = Math.min(most, matrix.rows);
  return tabulate(rows, matrix.columns, (i, j) => at(matrix, Math.floor((i * matrix.rows) / rows), j));
}

/** The bandwidth that a filter takes by default: half the median distance, or 1 if the rows are all equal. */
export function halfMedian(x: Matrix64, { backend = 'auto' }: Settings, norm?: 'l2' | 'l1'): number {
  const isConstant = x.data.every((value, i) => value === x.data[i % x.columns]);
  return isConstant ? 1 : medianDistanceNow(spaced(x, MEDIAN_ROWS), backend, { norm }) / 2;
}

/** `widening` multiplies each default bandwidth. */
export function completeKernel(
  kernel: unknown,
  x: Matrix64 & Layout,
  given: Settings,
  widening = 1,
): CompleteKernel {
  const bandwidthOf = ({ norm }: DistanceKernelSpec, columns: readonly number[]): number =>
    widening * halfMedian(takeColumns(spaced(x, MEDIAN_ROWS), columns), given, norm);
  return bindKernel(kernel, x.columns, { names: x.names, bandwidthOf }).spec;
}

function leavesOf(spec: KernelSpec): KernelSpec[] {
  return isComposite(spec) ? spec.kernels.flatMap((part) => leavesOf(checkKernel('kernel', part))) : [spec];
}

export function lacksBandwidth(kernel: unknown): boolean {
  return leavesOf(checkKernel('kernel', kernel)).some(
    (leaf) => usesDistance(leaf) && !leaf.bandwidth && !leaf.metric,
  );
}

function isRadial(kernel: unknown): boolean {
  return leavesOf(checkKernel('kernel', kernel)).some(usesDistance);
}

/** Whether a dictionary filter needs a sample for its kernels or its ruler. */
export function kernelsAdapt({ kernel, kernels }: Settings): boolean {
  if (isHypercomplex(kernel)) return kernel.bandwidth === undefined;
  return (kernels ?? [kernel]).some((part) => lacksBandwidth(part) || !isRadial(part));
}

/** The length that distances are measured in. With a bandwidth for each column, they are in bandwidths. */
export function unitOf(ruler: unknown): number {
  const { bandwidth } = ruler as DistanceKernel;
  return typeof bandwidth === 'number' ? bandwidth : 1;
}

/** A Gaussian of the same distance as the middle one of these kernels. */
function rulerFor(kernels: CompleteKernel[], x: Matrix64, given: Settings): KernelSpec {
  const radial = kernels.flatMap((kernel) =>
    simpleKernels(kernel)
      .filter((leaf): leaf is DistanceKernel => usesDistance(leaf))
      .slice(0, 1),
  );
  if (radial.length === 0) return { type: 'gaussian', bandwidth: halfMedian(x, given) };
  const { bandwidth, metric, columns } = radial.sort((a, b) => unitOf(a) - unitOf(b))[
    Math.floor((radial.length - 1) / 2)
  ];
  return { type: 'gaussian', bandwidth, metric, columns };
}

/** Scales a kernel to a root mean square of 1 at (x, x), so that among several it cannot take the whole step. */
function balanced(spec: CompleteKernel, x: Matrix64): CompleteKernel {
  const [kernel, rows] = [bindKernel(spec, x.columns), spaced(x, MEDIAN_ROWS)];
  const size = Math.hypot(
    ...tabulate(rows.rows, 1, (i) => kernelValue(kernel, rowOf(rows, i), rowOf(rows, i))).data,
  );
  return size > 0 && size < Infinity
    ? { type: 'sum', kernels: [spec], weights: [Math.sqrt(rows.rows) / size] }
    : spec;
}

function tuneHypercomplex(kernel: HypercomplexSpec, x: Matrix64, given: Settings): Settings {
  const [algebra, parts] = HYPERCOMPLEX_TYPES[kernel.type];
  const ruler = { type: 'gaussian', bandwidth: kernel.bandwidth ?? halfMedian(x, given) } as const;
  if (algebra === 'lifted') {
    const width = x.columns / parts;
    const split = tabulate(x.rows * parts, width, (i, n) =>
      at(x, Math.floor(i / parts), n * parts + (i % parts)),
    );
    return { kernel: { ...kernel, kernel: completeKernel(kernel.kernel, split, given) }, ruler };
  }
  if (algebra !== 'gaussian' || kernel.bandwidth) return { kernel, ruler };
  // This keeps the exponent at most 2 on the sample.
  const imaginary = tabulate(x.rows, 1, (i) => Math.hypot(...rowOf(x, i).filter((_, k) => k % parts > 0)));
  return {
    kernel: { ...kernel, bandwidth: imaginary.data.reduce((a, b) => Math.max(a, b), ruler.bandwidth) },
    ruler,
  };
}

/** The settings with complete kernels, and their ruler. */
export function tuneKernels(given: Settings, x: Matrix64 & Layout, balances = false): Settings {
  if (isHypercomplex(given.kernel)) return { ...given, ...tuneHypercomplex(given.kernel, x, given) };
  const complete = (given.kernels ?? [given.kernel]).map((kernel) => completeKernel(kernel, x, given));
  const ruler = rulerFor(complete, x, given);
  if (!given.kernels) return { ...given, kernel: complete[0], ruler };
  const balance = (spec: CompleteKernel): CompleteKernel =>
    balances && complete.length > 1 && !isRadial(spec) ? balanced(spec, x) : spec;
  return { ...given, kernels: complete.map(balance), ruler };
}

export function planKernels(
  { kernel, kernels, ruler }: Settings,
  inputs: number,
): { fields: Fields; kernels: Kernel[] } {
  const measure = bindKernel(ruler ?? { type: 'gaussian', bandwidth: 1 }, inputs);
  if (!isHypercomplex(kernel)) {
    const bound = (kernels ?? [kernel]).map((spec) => bindKernel(spec, inputs));
    return { fields: { channels: bound.length }, kernels: [measure, ...bound] };
  }
  const [algebra, channels] = HYPERCOMPLEX_TYPES[kernel.type];
  return {
    fields: { algebra: ALGEBRAS[algebra], channels, gamma: 1 / (2 * (kernel.bandwidth ?? 1) ** 2) },
    kernels: algebra === 'lifted' ? [measure, bindKernel(kernel.kernel, inputs / channels)] : [measure],
  };
}
