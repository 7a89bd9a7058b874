// The series and scores that the filters' experiments share.
import { rowRange, type Matrix64 } from '#lib/core/matrix';
import { timeEmbed } from 'orthant/filters';
import { seeded } from '../../lib/data.js';
import type { Finding } from '../../lib/experiment.js';
import type { AnyFilter } from './defaults.js';

export interface Pairs {
  x: Matrix64;
  y: Matrix64;
}

/** The Gaussian exp(-gamma d^2). */
export const ofGamma = (gamma: number): { type: 'gaussian'; bandwidth: number } => ({
  type: 'gaussian',
  bandwidth: Math.sqrt(0.5 / gamma),
});
export const valuesOf = (many: Float64Array | Matrix64): Float64Array => ('data' in many ? many.data : many);
export const mean = (values: ArrayLike<number>): number =>
  Array.from(values).reduce((a, b) => a + b) / values.length;
export const meanSquare = (values: Float64Array): number => mean(values.map((value) => value ** 2));
export const decibels = (power: number): number => 10 * Math.log10(power);
export const within = (name: string, value: number, low: number, high: number): Finding => ({
  name,
  value,
  low,
  high,
});
export const part = ({ x, y }: Pairs, begin: number, end: number): Pairs => ({
  x: rowRange(x, begin, end),
  y: rowRange(y, begin, end),
});

export async function meanOver(runs: number, measure: (run: number) => Promise<number>): Promise<number> {
  let total = 0;
  for (let run = 0; run < runs; run++) total += await measure(run);
  return total / runs;
}

/** The mean squared norm of the errors on the last rows, each made before its row was learned. */
export async function finalError(filter: AnyFilter, { x, y }: Pairs, last: number): Promise<number> {
  return y.columns * meanSquare(valuesOf((await filter.updateMany(x, y)).errors).subarray(-last * y.columns));
}

export async function testError(model: Pick<AnyFilter, 'predict'>, { x, y }: Pairs): Promise<number> {
  return y.columns * meanSquare(valuesOf(await model.predict(x)).map((value, i) => value - y.data[i]));
}

/** Delay 30, by Runge-Kutta in steps of 0.1, sampled every 6, centered and scaled into [-1, 1]. */
function mackeyGlass(): Float64Array {
  const path = new Float64Array(301 + 5200 * 60).fill(0.9);
  const slope = (now: number, then: number): number => (0.2 * then) / (1 + then ** 10) - 0.1 * now;
  for (let t = 300; t + 1 < path.length; t++) {
    const middle = (path[t - 300] + path[t - 299]) / 2;
    const a = slope(path[t], path[t - 300]);
    const b = slope(path[t] + 0.05 * a, middle);
    const c = slope(path[t] + 0.05 * b, middle);
    path[t + 1] = path[t] + (0.1 * (a + 2 * b + 2 * c + slope(path[t] + 0.1 * c, path[t - 299]))) / 6;
  }
  const sampled = new Float64Array(5000).map((_, i) => path[300 + 60 * (200 + i)]);
  const center = mean(sampled);
  const largest = Math.max(...sampled.map((value) => Math.abs(value - center)));
  return sampled.map((value) => (value - center) / largest);
}

/** Means over 20 starts: the error on 200 rows after 2,000 of training, and the filter's size. */
export async function mackeyGlassScore(
  make: (seed: number) => AnyFilter,
): Promise<{ error: number; size: number }> {
  const [pairs, random, sizes] = [timeEmbed(mackeyGlass(), { lags: 7 }), seeded(1), [] as number[]];
  const error = await meanOver(20, async (run) => {
    const [filter, start] = [make(run), random.below(pairs.x.rows - 2200)];
    const { x, y } = part(pairs, start, start + 2000);
    await filter.updateMany(x, y);
    sizes.push(filter.stats().size);
    return testError(filter, part(pairs, start + 2000, start + 2200));
  });
  return { error, size: mean(sizes) };
}

/** Euler steps of 0.01 from (1, 1, 1), after the first 1,000. */
export function lorenz(length: number): number[][] {
  const path = [[1, 1, 1]];
  while (path.length < 1000 + length) {
    const [x, y, z] = path[path.length - 1];
    path.push([x + 0.1 * (y - x), y + 0.01 * (x * (28 - z) - y), z + 0.01 * (x * y - (8 * z) / 3)]);
  }
  return path.slice(1000);
}
