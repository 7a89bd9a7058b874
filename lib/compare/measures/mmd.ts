import { selectBackend } from '../../backend/select.js';
import { checkChoice } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { asColumn, at, dot, sum, tabulate } from '../../core/dense.js';
import { OrthantError } from '../../core/errors.js';
import {
  bandwidthAt,
  bindKernel,
  type CompleteKernel,
  type DistanceKernel,
  type Kernel,
} from '../../core/kernel.js';
import type { Labelings } from '../../core/labelings.js';
import { rowRange, type Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import {
  measureAlone,
  type Measure,
  type MeasureOptions,
  type MeasureResult,
  type Trial,
} from '../measure.js';
import { sizesOf, type Pool } from '../pool.js';
import { centered, chooseKernel, type KernelChoice } from './kernel-choice.js';
import {
  checkWeights,
  isSame,
  stacked,
  wantsGradient,
  weightedSides,
  wholeGradient,
  type GradientOptions,
  type SampleWeights,
  type Weighted,
  type WeightOptions,
} from './weights.js';

export interface EnergyOptions extends WeightOptions {
  /** `'v'`, the default, is never negative. `'u'` is unbiased for independent rows, and may be negative. */
  estimator?: 'v' | 'u';
}

export type MmdOptions = EnergyOptions & KernelChoice & GradientOptions;

export interface Energy {
  statistic: number;
  estimator: 'v' | 'u';
}

/** Its statistic is the squared MMD. */
export interface Mmd extends Energy {
  /** The root of the statistic, or 0 if that is negative. */
  distance: number;
  kernel: CompleteKernel;
  gradient?: Matrix64;
}

export interface Settings {
  kernel: Kernel;
  estimator: 'v' | 'u';
  weights: SampleWeights;
  wantsGradient: boolean;
  /** Holds the second sample's own term, when that sample never changes. */
  memo?: { second?: number };
  /** The size of the terms that cancel in the statistic of a labeling. `measure` sets it. */
  magnitude: number;
}

/** Of a sum of kernel values, as a share of its size. */
const ROUNDING = 1e-12;

async function prepare(pool: Pool, options: MmdOptions, run: Run): Promise<Settings> {
  const { pooled } = pool.samples;
  const estimator = checkChoice('estimator', options.estimator ?? 'v', ['v', 'u']);
  const weights = checkWeights(options, pool);
  if (estimator === 'u' && (weights.some(Boolean) || Math.min(...pool.report.rows) < 2)) {
    const message = 'The estimator "u" needs two rows in each sample, and takes no weights; use "v".';
    throw new OrthantError('ERR_INVALID_ARGUMENT', message);
  }
  run.requireMemory(pooled.rows * (48 * pooled.columns + 500), 'The kernel sums', 'use a subsample');
  const kernel = await chooseKernel(options, pooled, pool.names, run);
  return { kernel, estimator, weights, wantsGradient: wantsGradient(options), magnitude: 0 };
}

/** k(a, b) v. Without b it is a, at half the work. */
function apply(
  kernel: Kernel,
  a: Matrix64,
  b: Matrix64 | undefined,
  v: Matrix64,
  run: Run,
): Promise<Matrix64> {
  return selectBackend(run.backend).kernelApply({ kernel, a, b, v, precision: 'float64' }, run);
}

async function diagonalOf(kernel: Kernel, points: Matrix64, run: Run): Promise<Float64Array> {
  return (await selectBackend(run.backend).kernelDiagonal({ kernel, points }, run.part(0, 0))).values;
}

async function ownTerm(
  { points, weights }: Weighted,
  { kernel, estimator }: Settings,
  run: Run,
): Promise<number> {
  const n = points.rows;
  const mean = dot(weights, (await apply(kernel, points, undefined, asColumn(weights), run)).data);
  return estimator === 'v' ? mean : (n * mean - sum(await diagonalOf(kernel, points, run)) / n) / (n - 1);
}

/** The kernel's gradient in x is -factor slope(x, y) (x - y) / bandwidth^2, where `slope` is again a kernel. */
function slopeOf({ spec, columns }: Kernel): { slope: Kernel; factor: number } {
  const { type, nu = 0, metric, columns: some } = spec as DistanceKernel;
  if (metric || some || !(type === 'gaussian' || (type === 'matern' && nu > 1))) {
    const message = 'A gradient needs a Gaussian kernel, or a Matern kernel with nu above 1, on all columns.';
    throw new OrthantError('ERR_INVALID_ARGUMENT', message);
  }
  const factor = type === 'gaussian' ? 1 : nu / (nu - 1);
  const bandwidth = Array.from(
    { length: columns },
    (_, k) => bandwidthAt(spec as DistanceKernel, k) / Math.sqrt(factor),
  );
  return { slope: bindKernel(type === 'gaussian' ? spec : { type, nu: nu - 1, bandwidth }, columns), factor };
}

async function gradientOf(
  a: Weighted,
  b: Weighted,
  { kernel, estimator }: Settings,
  run: Run,
): Promise<Float64Array> {
  const { slope, factor } = slopeOf(kernel);
  const pooled = centered(stacked(a.points, b.points));
  const [n, d] = [a.points.rows, pooled.columns];
  const signed = (j: number): number =>
    j >= n ? -b.weights[j - n] : estimator === 'u' ? 1 / (n - 1) : a.weights[j];
  const v = tabulate(pooled.rows, d + 1, (j, k) => signed(j) * (k < d ? at(pooled, j, k) : 1));
  const pulls = await apply(slope, rowRange(pooled, 0, n), pooled, v, run);
  return tabulate(n, d, (i, k) => {
    const scale = (2 * factor * a.weights[i]) / bandwidthAt(kernel.spec as DistanceKernel, k) ** 2;
    return scale * (at(pulls, i, k) - at(pulls, i, d) * at(pooled, i, k));
  }).data;
}

async function measure(pool: Pool, settings: Settings, run: Run): Promise<Mmd> {
  const { kernel, estimator } = settings;
  const [a, b] = weightedSides(pool, settings.weights);
  const start = settings.wantsGradient ? 0.5 : 0;
  const gradient = settings.wantsGradient && (await gradientOf(a, b, settings, run.part(0, start)));
  const rest = run.part(start, 1);
  const first = await ownTerm(a, settings, rest.part(0, 0.25));
  const second = ((settings.memo ?? {}).second ??= await ownTerm(b, settings, rest.part(0.25, 0.5)));
  const cross = dot(
    a.weights,
    (await apply(kernel, a.points, b.points, asColumn(b.weights), rest.part(0.5, 1))).data,
  );
  const sizes = Math.abs(first) + Math.abs(second) + 2 * Math.abs(cross);
  settings.magnitude = sizes * (1 + a.points.rows / b.points.rows) ** 2;
  const raw = first + second - 2 * cross;
  const vanishes = estimator === 'v' && (isSame(a, b) || (raw < 0 && raw > -ROUNDING * sizes));
  const statistic = vanishes ? 0 : raw;
  const found = { statistic, distance: Math.sqrt(Math.max(0, statistic)), estimator, kernel: kernel.spec };
  return gradient ? { ...found, gradient: wholeGradient(gradient, a, pool.samples.split) } : found;
}

/**
 * With s marking the first sample, each of the three sums is s'Ks plus terms linear in s, which ride on the
 * diagonal. So a labeling needs one quadratic form.
 */
async function relabel(
  { samples, settings }: Trial<Settings>,
  labelings: Labelings,
  run: Run,
): Promise<Float64Array> {
  const { kernel, estimator } = settings;
  const points = samples.pooled;
  const [n, m] = sizesOf(samples);
  const own = await diagonalOf(kernel, points, run);
  const { data } = await apply(kernel, points, undefined, asColumn(own.map(() => 1)), run.part(0, 0.15));
  const others = data.map((total, i) => total - own[i]);
  const kept = estimator === 'v' ? 1 : 0;
  const [first, second, cross] = [1 / (n * (n - 1 + kept)), 1 / (m * (m - 1 + kept)), 1 / (n * m)];
  const scale = 2 * (first + second + 2 * cross);
  const diagonal = others.map(
    (total, i) => (kept * (first - second) * own[i] - 2 * (second + cross) * total) / scale,
  );
  const constant = second * (sum(others) + kept * sum(own));
  const { sums } = await selectBackend(run.backend).markedPairSums(
    { kernel, points, diagonal, labelings },
    run.part(0.15, 1),
  );
  return sums.map((value) => scale * value + constant);
}

function rounding(_: unknown, { magnitude }: Settings): number {
  return ROUNDING * magnitude;
}

export const mmdMeasure: Measure<MmdOptions, Settings, Mmd, 'estimator' | keyof KernelChoice> = {
  name: 'mmd',
  options: ['kernel', 'bandwidth', 'estimator'],
  optionsAlone: ['weights', 'returnGradient'],
  prepare,
  measure,
  relabel,
  rounding,
};

export const energyMeasure: Measure<EnergyOptions, Settings, Energy, 'estimator'> = {
  name: 'energy',
  options: ['estimator'],
  optionsAlone: ['weights'],
  prepare: (pool, { estimator, weights }, run) =>
    prepare(pool, { estimator, weights, kernel: 'energy' }, run),
  async measure(pool, settings, run) {
    const { statistic, estimator } = await measure(pool, settings, run);
    return { statistic, estimator };
  },
  relabel,
  rounding,
};

/**
 * The squared maximum mean discrepancy (Gretton et al. 2012). Time is O(N^2 d), and the kernel matrix is
 * never stored. The columns are taken in their own units.
 * @example
 * const { statistic } = await mmd(a, b, { kernel: { type: 'gaussian', bandwidth: 2 }, estimator: 'u' });
 */
export function mmd(a: Data, b: Data, options: MeasureOptions<MmdOptions> = {}): Promise<MeasureResult<Mmd>> {
  return measureAlone(mmdMeasure, [a, b], options);
}

/**
 * The energy distance 2 E|x - y| - E|x - x'| - E|y - y'|, which needs no bandwidth. Costs are as for `mmd`.
 * @example
 * const { statistic } = await energy(a, b);
 */
export function energy(
  a: Data,
  b: Data,
  options: MeasureOptions<EnergyOptions> = {},
): Promise<MeasureResult<Energy>> {
  return measureAlone(energyMeasure, [a, b], options);
}
