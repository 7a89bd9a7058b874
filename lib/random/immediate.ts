// What the synchronous functions on arrays share. They work on the caller's array, with no copy.
import type { Backend } from '../backend/backend.js';
import { selectBackend } from '../backend/select.js';
import { checkChoice, checkCount, checkOptions, invalid, isRecord } from '../core/checks.js';
import { toMatrix } from '../core/complete-rows.js';
import { typedArrayName } from '../core/matrix.js';
import { BACKEND_CHOICES, type RunOptions } from '../core/run.js';

/** The run options that mean something for a call that returns at once. */
export type ImmediateOptions = Pick<RunOptions, 'backend' | 'threads'>;

export interface Immediate {
  backend: Backend;
  threads: number;
}

/** More than any pool has. */
const EVERY_THREAD = 1024;

/** `known` lists the caller's own options. */
export function immediate(
  owner: string,
  options: ImmediateOptions,
  known: readonly string[] = [],
): Immediate {
  checkOptions(owner, options, [...known, 'backend', 'threads']);
  const { backend = 'auto', threads = EVERY_THREAD } = options;
  return {
    backend: selectBackend(checkChoice('backend', backend, BACKEND_CHOICES)),
    threads: Math.min(EVERY_THREAD, checkCount('threads', threads)),
  };
}

export function isFlat(value: unknown): value is ArrayLike<unknown> {
  return (
    typedArrayName(value) !== undefined ||
    (Array.isArray(value) && (typeof value[0] !== 'object' || !value[0]))
  );
}

/** The values of any data, row by row. Those of a flat array or a matrix need not be finite. */
export function toDoubles(name: string, value: unknown): Float64Array {
  if (typedArrayName(value) === 'Float64Array') return value as Float64Array;
  if (isRecord(value) && isFlat(value.data)) return toDoubles(name, value.data);
  if (!isFlat(value)) return toMatrix(name, value).data;
  const values = new Float64Array(value.length);
  for (let i = 0; i < values.length; i++) {
    const item = value[i];
    if (typeof item !== 'number') throw invalid(`${name}[${i}]`, 'a number', item);
    values[i] = item;
  }
  return values;
}
