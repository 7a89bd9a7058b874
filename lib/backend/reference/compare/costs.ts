import { rowOf } from '../../../core/matrix.js';
import type { Cost, Costs } from '../../primitives/compare/transport.js';

export function costBetween({ metric, power }: Cost, x: Float64Array, y: Float64Array): number {
  const gaps = x.map((value, k) => Math.abs(value - y[k]));
  if (metric === 'euclidean') return gaps.reduce((sum, gap) => sum + gap * gap, 0) ** (power / 2);
  return gaps.reduce((a, b) => (metric === 'manhattan' ? a + b : Math.max(a, b)), 0) ** power;
}

/** In x. It is zero where the points coincide. */
export function costGradient({ metric, power }: Cost, x: Float64Array, y: Float64Array): Float64Array {
  const gaps = x.map((value, k) => value - y[k]);
  const distance = costBetween({ metric, power: 1 }, x, y);
  if (distance === 0) return gaps;
  const widest = gaps.findIndex((gap) => Math.abs(gap) === distance);
  return gaps.map((gap, k) => {
    const slope = metric === 'euclidean' ? gap / distance : Math.sign(gap);
    return metric === 'chebyshev' && k !== widest ? 0 : power * distance ** (power - 1) * slope;
  });
}

export function costAt(costs: Costs, i: number, j: number): number {
  if ('matrix' in costs) return rowOf(costs.matrix, i)[j];
  return costBetween(costs, rowOf(costs.from, i), rowOf(costs.to, j));
}
