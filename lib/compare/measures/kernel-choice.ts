// The kernel of the measures that have one.
import { checkPositive } from '../../core/checks.js';
import { OrthantError } from '../../core/errors.js';
import { usesDistance } from '../../core/kernel-spec.js';
import { checkKernel, type Kernel, type KernelOption } from '../../core/kernel.js';
import type { Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import { kernelFor, medianDistance } from '../../kernels/bandwidth.js';

export interface KernelChoice {
  /** By default `'gaussian'`. */
  kernel?: KernelOption;
  /** Short for the kernel's own. By default the median distance between distinct pooled rows. */
  bandwidth?: number;
}

export async function chooseKernel(
  { kernel = 'gaussian', bandwidth }: KernelChoice,
  points: Matrix64,
  names: readonly string[] | undefined,
  run: Run,
): Promise<Kernel> {
  const spec = checkKernel('kernel', kernel);
  const lacksBandwidth = usesDistance(spec) && spec.bandwidth === undefined;
  if (bandwidth !== undefined) {
    if (lacksBandwidth)
      return kernelFor({ ...spec, bandwidth: checkPositive('bandwidth', bandwidth) }, points, run, names);
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      'This kernel has its own bandwidth, or takes none; drop the option.',
    );
  }
  if (!lacksBandwidth || spec.metric || spec.columns || spec.type === 'energy')
    return kernelFor(spec, points, run, names);
  const median = await medianDistance(points, run, { norm: spec.norm, positiveOnly: true });
  return kernelFor({ ...spec, bandwidth: median }, points, run, names);
}

/** The rows less their mean, so that sums of products keep their digits. */
export function centered({ data, rows, columns }: Matrix64): Matrix64 {
  const offsets = new Float64Array(columns);
  for (let at = 0; at < data.length; at++) offsets[at % columns] += (data[at] - data[at % columns]) / rows;
  return { data: data.map((value, at) => value - data[at % columns] - offsets[at % columns]), rows, columns };
}
