// The median rule, which gives a kernel its default bandwidth.
import type { QuantileRequest } from '../backend/primitives/kernels/products.js';
import { selectBackend } from '../backend/select.js';
import { checkCount, checkOptions } from '../core/checks.js';
import { toMatrix } from '../core/complete-rows.js';
import type { Data } from '../core/data.js';
import { drawDistinct, takeColumns, takeRows } from '../core/dense.js';
import { OrthantError } from '../core/errors.js';
import type { DistanceKernelSpec } from '../core/kernel-spec.js';
import { bindKernel, checkKernel, type Kernel } from '../core/kernel.js';
import type { Matrix64 } from '../core/matrix.js';
import { Philox, streamOf } from '../core/philox.js';
import { Run, RUN_OPTIONS, type BackendChoice, type RunOptions } from '../core/run.js';

const MEDIAN_ROWS = 1000;
const GRID_ROWS = 5000;

function subsample(points: Matrix64, most: number, seed: number): Matrix64 {
  if (points.rows <= most) return points;
  return takeRows(points, drawDistinct(new Philox(streamOf(seed, 'subsample')), points.rows, most));
}

function medianRequest(points: Matrix64, norm: 'l2' | 'l1', positiveOnly: boolean): QuantileRequest {
  return { points, norm, positiveOnly, probabilities: Float64Array.of(0.5) };
}

function usable(distance: number): number {
  if (distance < Infinity) return distance || 1;
  throw new OrthantError('ERR_NUMERICAL', 'The distances between rows overflow; scale the data.');
}

interface MedianRule {
  norm?: 'l2' | 'l1';
  /** Leaves out pairs of equal rows, as happens anyway if they are the majority. */
  positiveOnly?: boolean;
}

/** The median distance between at most 1,000 seeded rows, or 1 if all are equal. */
export async function medianDistance(
  points: Matrix64,
  run: Run,
  { norm = 'l2', positiveOnly = false }: MedianRule = {},
): Promise<number> {
  const sample = subsample(points, MEDIAN_ROWS, run.seed);
  const median = async (positive: boolean): Promise<number> =>
    (
      await selectBackend(run.backend).distanceQuantiles(
        medianRequest(sample, norm, positive),
        run.part(0, 0),
      )
    ).quantiles[0];
  return usable((await median(positiveOnly)) || (await median(true)));
}

/** As `medianDistance`, but on the calling thread, for a few hundred rows. */
export function medianDistanceNow(
  points: Matrix64,
  backend: BackendChoice,
  { norm = 'l2', positiveOnly = false }: MedianRule = {},
): number {
  const median = (positive: boolean): number =>
    selectBackend(backend).distanceQuantilesNow(medianRequest(points, norm, positive))[0];
  return usable(median(positiveOnly) || median(true));
}

/** Binds a user's kernel to these points, with the median rule for each bandwidth that it leaves out. */
export async function kernelFor(
  given: unknown,
  points: Matrix64,
  run: Run,
  names?: readonly string[],
): Promise<Kernel> {
  const missing: [DistanceKernelSpec, readonly number[]][] = [];
  const spec = checkKernel('kernel', given);
  const kernel = bindKernel(spec, points.columns, { names, bandwidthOf: (...part) => missing.push(part) });
  if (missing.length === 0) return kernel;
  const sample = subsample(points, MEDIAN_ROWS, run.seed);
  const bandwidths: number[] = [];
  for (const [{ type, norm }, columns] of missing) {
    const distance = await medianDistance(takeColumns(sample, columns), run, { norm });
    bandwidths.push(type === 'gaussian' ? distance / Math.SQRT2 : distance);
  }
  return bindKernel(spec, points.columns, { names, bandwidthOf: () => bandwidths.shift() ?? 1 });
}

/**
 * The Gaussian bandwidth at which the kernel is 1/e at the median distance of at most 1,000 seeded rows.
 * @example
 * const kernel = { type: 'gaussian', bandwidth: (await medianBandwidth(x)) / 2 };
 */
export async function medianBandwidth(data: Data, options: RunOptions = {}): Promise<number> {
  checkOptions('medianBandwidth', options, RUN_OPTIONS);
  const run = Run.start('bandwidth', { ...options, seed: options.seed ?? 0 });
  const distance = await medianDistance(toMatrix('data', data), run);
  run.report(1);
  return distance / Math.SQRT2;
}

/**
 * Gaussian bandwidths to try, ascending and evenly spaced in their logarithm. They put the
 * kernel's 1/e at distances from the 1st percentile, or 1 if that is less, to the 99th, on at most 5,000 rows.
 * @example
 * for (const bandwidth of await bandwidthGrid(standardized, { count: 10 })) console.log(bandwidth);
 */
export async function bandwidthGrid(
  data: Data,
  options: RunOptions & { count?: number } = {},
): Promise<Float64Array> {
  checkOptions('bandwidthGrid', options, ['count', ...RUN_OPTIONS]);
  const count = checkCount('count', options.count ?? 10, { min: 2, max: 1e6 });
  const run = Run.start('bandwidth', { ...options, seed: options.seed ?? 0 });
  const points = subsample(toMatrix('data', data), GRID_ROWS, run.seed);
  run.requireMemory(4 * points.rows ** 2, 'bandwidthGrid', 'pass fewer rows');
  const request = { ...medianRequest(points, 'l2', true), probabilities: Float64Array.of(0.01, 0.99) };
  const [first, last] = (await selectBackend(run.backend).distanceQuantiles(request, run)).quantiles.map(
    usable,
  );
  const least = Math.min(first, 1);
  return new Float64Array(count).map((_, i) => (least * (last / least) ** (i / (count - 1))) / Math.SQRT2);
}
