// The cost of moving one row to another.
import { METRICS, type Cost, type Costs, type Metric } from '../../backend/primitives/compare/transport.js';
import { checkChoice, checkNumber } from '../../core/checks.js';
import type { Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';

export interface CostOptions {
  /** The cost is the distance to this power, which is at least 1. */
  p?: number;
  /** By default `'euclidean'`. */
  metric?: Metric;
}

/** With more columns than this, reading a stored cost is quicker than working it out again. */
const CHEAP_COLUMNS = 16;

export function checkPower(p: unknown): number {
  return checkNumber('p', p, { min: 1 });
}

export function checkCost({ p, metric = 'euclidean' }: CostOptions, usualPower: number): Cost {
  return { metric: checkChoice('metric', metric, METRICS), power: checkPower(p ?? usualPower) };
}

/** Dear costs are stored, if they take no more than `room` bytes and a quarter of `maxMemory`. */
export function costsBetween(from: Matrix64, to: Matrix64, cost: Cost, room: number, run: Run): Costs {
  const isDear = from.columns > CHEAP_COLUMNS || (cost.power !== 1 && cost.power !== 2);
  return { ...cost, from, to, store: isDear && 8 * from.rows * to.rows <= Math.min(room, run.maxMemory / 4) };
}
