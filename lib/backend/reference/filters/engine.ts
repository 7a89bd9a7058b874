import type { Field, OPERATIONS } from '../../primitives/filters/fields.js';
import type { Machine } from '../../primitives/filters/machine.js';
import type { Vector } from './vectors.js';

/** The operations that one kind of filter has. What one returns is its result. */
export type Engine = {
  predict(machine: Machine, x: Vector): number[];
  learn(machine: Machine, x: Vector, y: Vector, errors: number[]): void;
  isFull?(machine: Machine): boolean;
} & Partial<
  Record<Exclude<keyof typeof OPERATIONS, 'predict'>, (machine: Machine, x: Vector, y: Vector) => unknown>
>;

export function count(machine: Machine, field: Field, step = 1): void {
  machine.set(field, machine.get(field) + step);
}

/** A running mean over the samples, after one more term. */
export function averaged(machine: Machine, mean: number, term: number): number {
  return mean + (term - mean) / (machine.get('samples') + 1);
}
