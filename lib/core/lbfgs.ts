// L-BFGS (Nocedal 1980) with a weak Wolfe line search. The twin is native/cpu/training/lbfgs.h.
import { addScaled, dot } from './dense.js';

export interface Slope {
  value: number;
  gradient: Float64Array;
}

export type Objective = (x: Float64Array) => Slope | Promise<Slope>;

export interface Minimum extends Slope {
  x: Float64Array;
  iterations: number;
  /** Whether it stopped because a step gained too little, and not at `maxIterations`. */
  converged: boolean;
}

type Point = Slope & { x: Float64Array };
type Pair = Record<'step' | 'change', Float64Array>;

const MEMORY = 10;

function plus(a: Float64Array, factor: number, b: Float64Array): Float64Array {
  return a.map((value, k) => value + factor * b[k]);
}

/** The estimate of the inverse Hessian, times the gradient. */
function uphill(pairs: readonly Pair[], gradient: Float64Array): Float64Array {
  const q = gradient.slice();
  const shares = pairs.toReversed().map(({ step, change }) => {
    const share = dot(step, q) / dot(step, change);
    addScaled(q, -share, change);
    return share;
  });
  const last = pairs.at(-1);
  const scale = last ? dot(last.step, last.change) / dot(last.change, last.change) : 1 / Math.sqrt(dot(q, q));
  const up = q.map((value) => value * scale);
  for (const [k, { step, change }] of pairs.entries()) {
    addScaled(up, shares[pairs.length - 1 - k] - dot(change, up) / dot(step, change), step);
  }
  return up;
}

/** The best point found against `up`, which is `from` itself if none is lower. */
async function search(objective: Objective, from: Point, up: Float64Array): Promise<Point> {
  const slope = dot(from.gradient, up);
  let [best, low, high, length] = [from, 0, 0, 1];
  for (let trials = 0; trials < 20 && slope > 0; trials++) {
    const x = plus(from.x, -length, up);
    const { value, gradient } = await objective(x);
    if (value <= from.value - 1e-4 * length * slope) {
      best = { x, value, gradient };
      if (dot(gradient, up) <= 0.9 * slope) break;
      low = length;
    } else {
      high = length;
    }
    length = high === 0 ? 2 * length : (low + high) / 2;
  }
  return best;
}

/** It stops when a step gains at most `tolerance` of the value. */
export async function minimize(
  objective: Objective,
  start: Float64Array,
  maxIterations: number,
  tolerance: number,
): Promise<Minimum> {
  const pairs: Pair[] = [];
  const first = await objective(start);
  let point = { x: start, value: first.value, gradient: first.gradient };
  for (let iterations = 1; iterations <= maxIterations; iterations++) {
    const next = await search(objective, point, uphill(pairs, point.gradient));
    const pair = { step: plus(next.x, -1, point.x), change: plus(next.gradient, -1, point.gradient) };
    if (dot(pair.step, pair.change) > 0) pairs.push(pair);
    if (pairs.length > MEMORY) pairs.shift();
    if (!(point.value - next.value > tolerance * Math.abs(point.value)))
      return { ...next, iterations, converged: true };
    point = next;
  }
  return { ...point, iterations: maxIterations, converged: false };
}
