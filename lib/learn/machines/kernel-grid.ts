// The kernels that a learner chooses among.
import { checkList, checkPositive, invalid } from '../../core/checks.js';
import { usesDistance } from '../../core/kernel-spec.js';
import {
  bindKernel,
  checkKernel,
  type Kernel,
  type KernelOption,
  type KernelSpec,
} from '../../core/kernel.js';

const DEGREES = [1, 2, 3, 4, 5, 6];

export interface KernelGridOptions {
  /** One or several. A bandwidth or a degree that is left out is chosen. By default Gaussian. */
  kernel?: KernelOption | readonly KernelOption[];
  /** The bandwidths to try. By default they are spread around the median rule's, in steps of sqrt(2). */
  bandwidths?: readonly number[];
}

export interface Candidate {
  kernel: Kernel;
  /** Whether a better one may lie beyond the end of its grid. */
  isEdge: boolean;
}

export const EDGE_WARNING =
  'The best kernel is at an end of those tried; give a wider list in bandwidths or kernel.';

/** `bind` fills in the median rule. The default grid runs from `first` to `last` steps of sqrt(2) from that. */
export async function kernelGrid(
  options: KernelGridOptions,
  bind: (spec: KernelSpec) => Promise<Kernel>,
  [first, last]: [number, number],
): Promise<Candidate[]> {
  const specs = Array.isArray(options.kernel)
    ? checkList('kernel', options.kernel, checkKernel)
    : [checkKernel('kernel', options.kernel)];
  const given =
    options.bandwidths === undefined
      ? undefined
      : checkList('bandwidths', options.bandwidths, checkPositive).sort((a, b) => a - b);
  if (specs.length === 0 || given?.length === 0)
    throw invalid(given ? 'bandwidths' : 'kernel', 'a list with at least one item', []);
  const candidates: Candidate[] = [];
  for (const spec of specs) {
    const usual = await bind(spec);
    let grid: object[] = [{}];
    if (spec.type === 'polynomial' && spec.degree === undefined) grid = DEGREES.map((degree) => ({ degree }));
    else if (usesDistance(spec) && spec.bandwidth === undefined && 'bandwidth' in usual.spec) {
      const middle = Number(usual.spec.bandwidth);
      const bandwidths =
        given ?? Array.from({ length: last - first + 1 }, (_, k) => middle * 2 ** ((first + k) / 2));
      grid = bandwidths.map((bandwidth) => ({ bandwidth }));
    }
    for (const [k, change] of grid.entries()) {
      const isEdge = grid.length > 2 && (k === grid.length - 1 || (k === 0 && 'bandwidth' in change));
      candidates.push({ kernel: bindKernel({ ...usual.spec, ...change }, usual.columns), isEdge });
    }
  }
  return candidates;
}
