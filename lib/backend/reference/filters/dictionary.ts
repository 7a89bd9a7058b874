// The rules that admit and drop centers.
import type { Machine } from '../../primitives/filters/machine.js';
import { count } from './engine.js';
import { centersOf, distancesTo, kernelRow, kernelValues } from './values.js';
import {
  deleteColumn,
  dot,
  requireModerate,
  setColumn,
  solveForward,
  type Rotation,
  type Vector,
} from './vectors.js';

const PER_CENTER = ['centers', 'presence', 'norms'];

export const isFactored = (machine: Machine): boolean => machine.rows('factor').length > 0;

export const isFull = (machine: Machine): boolean => machine.get('size') === machine.get('capacity');

export function ownValue(machine: Machine, x: Vector): number {
  return requireModerate(kernelValues(machine, x, x)[0]);
}

/** The coordinates of x in the span of the centers, and the square of what is left. */
export function project(machine: Machine, x: Vector): { z: number[]; residual: number } {
  const z = solveForward(machine.rows('factor'), kernelRow(machine, x));
  return { z, residual: ownValue(machine, x) - dot(z, z) };
}

function isCoherent(machine: Machine, x: Vector, own: number): boolean {
  return centersOf(machine).some((center, j) => {
    const values = kernelValues(machine, center, x);
    const size = machine.get('algebra') ? Math.hypot(...values) : Math.abs(values[0]);
    return size / Math.sqrt(own * machine.vector('norms')[j]) > machine.get('coherence');
  });
}

export function admits(machine: Machine, x: Vector, errors: number[]): boolean {
  const own = ownValue(machine, x);
  if (!(own > 0) || machine.get('size') === 0) return own > 0;
  const dependent = own * Math.max(10 * machine.get('jitter'), 1e-14);
  return (
    Math.hypot(...errors) >= machine.get('minError') &&
    distancesTo(machine, x).every((squared) => squared >= machine.get('minDistance') ** 2) &&
    !(machine.get('coherence') < 1 && isCoherent(machine, x, own)) &&
    (!isFactored(machine) || project(machine, x).residual > Math.max(machine.get('ald'), dependent))
  );
}

export function admit(machine: Machine, x: Vector): void {
  const [j, own] = [machine.get('size'), ownValue(machine, x)];
  if (isFactored(machine)) {
    const { z, residual } = project(machine, x);
    setColumn(machine.rows('factor').slice(0, j + 1), j, [
      ...z,
      Math.sqrt(residual + own * machine.get('jitter')),
    ]);
  }
  [x, 1, own].forEach((values, b) => {
    setColumn(machine.rows(PER_CENTER[b]), j, values);
  });
  setColumn(machine.rows('weights'), j, 0);
  count(machine, 'size');
  count(machine, 'admitted');
}

/** Without a factor, the last center takes the place of center j, here and in the blocks of `others`. */
export function remove(
  machine: Machine,
  j: number,
  others: string[],
  follow: (k: number, rotate: Rotation) => void = () => undefined,
): void {
  const size = machine.get('size');
  if (isFactored(machine)) deleteColumn(machine.rows('factor'), size, j, follow);
  for (const row of [...PER_CENTER, ...others].flatMap((name) => machine.rows(name))) {
    row.copyWithin(j, isFactored(machine) ? j + 1 : size - 1, size);
  }
  count(machine, 'size', -1);
  count(machine, 'evicted');
}

export function trackPresence(machine: Machine, x: Vector, evict: (j: number) => void): void {
  const [presence, rate] = [machine.vector('presence'), machine.get('presenceRate')];
  distancesTo(machine, x).forEach((squared, j) => {
    const now = Math.exp((-machine.get('presenceScale') * squared) / 2);
    presence[j] = Math.max((1 - rate) * presence[j] + rate * now, 1e-30);
  });
  if ((machine.get('samples') + 1) % machine.get('presenceEvery') !== 0) return;
  for (let j = machine.get('size') - 1; j >= 0; j--)
    if (presence[j] < machine.get('presenceThreshold')) evict(j);
}
