// What the readers of all formats share.
import { getHeapStatistics } from 'node:v8';
import { limitError, LIMITS } from '../core/cells/limits.js';
import type { TableBuilder } from '../core/cells/table-builder.js';
import { messageOf, OrthantError } from '../core/errors.js';
import type { Run } from '../core/run.js';
import { byteSize } from '../core/words.js';
import type { ReadOptions } from './options.js';

export interface Reading {
  readonly table: TableBuilder;
  readonly options: ReadOptions;
  readonly run: Run;
  /** Whether rows are wanted as soon as they arrive. */
  readonly isEager: boolean;
}

/** A reader adds rows to the table, and yields after each piece, with the share done if it knows better. */
export type Pieces = AsyncGenerator<number | undefined, void>;

/** A growing column holds its old values beside the new. */
const BYTES_PER_CELL = 16;

/** Refuses a table that has outgrown the memory, or would with `moreCells`. */
export function checkMemory({ table, run }: Reading, moreCells = 0): void {
  const work = `Reading ${table.name}`;
  run.requireMemory(
    BYTES_PER_CELL * (table.rows * table.columns.length + moreCells),
    work,
    'use readBatches',
  );
}

/** Text lives on the JavaScript heap, whose end is fatal. */
export function checkTextMemory({ table, run }: Reading): void {
  const bytes = table.columns.reduce((sum, { textBytes }) => sum + textBytes, 0);
  run.requireMemory(bytes, `The text in ${table.name}`, 'use readBatches');
  checkHeap(table.name, bytes);
}

export function checkHeap(name: string, bytes: number): void {
  if (bytes < 1e7 || bytes < getHeapStatistics().heap_size_limit / 2) return;
  const message = `${name} needs over ${byteSize(bytes)} of Node's heap. Raise --max-old-space-size, or read less at once.`;
  throw new OrthantError('ERR_MEMORY', message);
}

export function checkUnpackedSize(name: string, packed: number, unpacked: number): void {
  if (unpacked <= Math.max(LIMITS.freelyUnpackedBytes, LIMITS.packingRatio * packed)) return;
  const excess = `data that unpacks to over ${LIMITS.packingRatio} times its size`;
  throw limitError(name, excess, 'if it is sound, unpack it first or save it as CSV');
}

export function parseError(message: string): OrthantError {
  return new OrthantError('ERR_PARSE', message);
}

/** Wraps what a format's library threw. */
export function damaged(name: string, format: string, cause: unknown): OrthantError {
  if (cause instanceof OrthantError) return cause;
  const message = `${name} cannot be read as ${format} (${messageOf(cause)}). It may be cut short or damaged; save it again.`;
  return new OrthantError('ERR_PARSE', message, { cause });
}
