// The resampling schemes, on weights whose largest is 1. The native twin is native/common/resampling.h.
import { sum as total } from '../../../core/dense.js';
import type { Scheme } from '../../primitives/particles/resampling.js';

/** The first `count` uniforms. */
export type Take = (count: number) => Float64Array;

/** For each k in turn, the first particle whose running sum has passed point k, or else the last with weight. */
function walk(
  weights: Float64Array,
  count: number,
  hasPassed: (sum: number, k: number) => boolean,
): Uint32Array {
  const last = weights.findLastIndex((weight) => weight > 0);
  let [i, sum] = [0, weights[0]];
  return new Uint32Array(count).map((_, k) => {
    while (i < last && !hasPassed(sum, k)) sum += weights[++i];
    return i;
  });
}

export function walkPoints(weights: Float64Array, points: Float64Array, span = 1): Uint32Array {
  const scale = total(weights) / span;
  return walk(weights, points.length, (sum, k) => sum > points[k] * scale);
}

function strata(weights: Float64Array, count: number, uniformOf: (k: number) => number): Uint32Array {
  const ratio = count / total(weights);
  return walk(weights, count, (sum, k) => sum * ratio - k > uniformOf(k));
}

function multinomial(weights: Float64Array, count: number, take: Take): Uint32Array {
  let sum = 0;
  const points = take(count + 1).map((uniform) => (sum -= Math.log(Math.max(uniform, 2 ** -1022))));
  return walkPoints(weights, points.subarray(0, count), sum);
}

export function countsToAncestors(counts: ArrayLike<number>, count: number): Uint32Array {
  const ancestors = new Uint32Array(count);
  for (let i = 0, filled = 0; i < counts.length; i++) ancestors.fill(i, filled, (filled += counts[i]));
  return ancestors;
}

/** Gives each particle the whole part of its share, and has `settle` hand out the copies that are left. */
function roundShares(
  weights: Float64Array,
  count: number,
  settle: (counts: Float64Array, fractions: Float64Array) => void,
): Uint32Array {
  const ratio = count / total(weights);
  const counts = weights.map((weight) => Math.floor(weight * ratio * (1 + 2 ** -44)));
  const fractions = weights.map((weight, i) => Math.max(0, weight * ratio - counts[i]));
  if (total(counts) < count) settle(counts, fractions);
  return countsToAncestors(counts, count);
}

function residual(weights: Float64Array, count: number, take: Take): Uint32Array {
  return roundShares(weights, count, (counts, fractions) => {
    for (const i of multinomial(fractions, count - total(counts), take)) counts[i]++;
  });
}

function ssp(weights: Float64Array, count: number, take: Take): Uint32Array {
  return roundShares(weights, count, (counts, fractions) => {
    const open = [...fractions.keys()].filter((i) => fractions[i] > 0);
    let [held, share] = [open[0], fractions[open[0]]];
    for (const [k, uniform] of take(open.length - 1).entries()) {
      const other = open[k + 1];
      const sum = share + fractions[other];
      const holdsOther = sum < 1 ? uniform * sum >= share : uniform * (2 - sum) < 1 - fractions[other];
      if (sum >= 1) counts[holdsOther ? held : other]++;
      [held, share] = [holdsOther ? other : held, sum < 1 ? sum : sum - 1];
    }
    counts[held] += count - total(counts);
  });
}

function killing(weights: Float64Array, count: number, take: Take): Uint32Array {
  const uniforms = take(2 * count);
  const slots = [...weights.keys()].sort((a, b) => uniforms[count + a] - uniforms[count + b]);
  const drawn = walkPoints(weights, uniforms.slice(count).sort());
  const ancestors = new Uint32Array(count);
  slots.forEach((slot, k) => (ancestors[slot] = uniforms[slot] < weights[slot] ? slot : drawn[k]));
  return ancestors;
}

export const DRAWS: Record<
  Scheme | 'sorted',
  (weights: Float64Array, count: number, take: Take) => Uint32Array
> = {
  systematic(weights, count, take) {
    const [uniform] = take(1);
    return strata(weights, count, () => uniform);
  },
  stratified(weights, count, take) {
    const uniforms = take(count);
    return strata(weights, count, (k) => uniforms[k]);
  },
  multinomial,
  residual,
  ssp,
  killing,
  sorted: (weights, count, take) => walkPoints(weights, take(count)),
};
