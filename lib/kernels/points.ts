// Data as the rows that a kernel takes.
import { invalid } from '../core/checks.js';
import { toMatrix } from '../core/complete-rows.js';
import { copyGrid, inspectData } from '../core/data.js';
import { OrthantError } from '../core/errors.js';
import { typedArrayName, type Matrix64 } from '../core/matrix.js';
import { Table } from '../core/table.js';
import { counted } from '../core/words.js';

/** The columns that later rows must have. */
export interface Layout {
  readonly columns: number;
  readonly names?: readonly string[];
}

/** A checked copy, with the names of its columns if it has any. */
export function readPoints(name: string, data: unknown): Matrix64 & Layout {
  const found = inspectData(name, data);
  return found instanceof Table ? { ...toMatrix(name, found), names: found.names } : copyGrid(found);
}

export function wrongWidth(name: string, found: number, wanted: number): OrthantError {
  const hint = found === 1 ? ' A flat array is one column; write one row as [[...]].' : '';
  return new OrthantError(
    'ERR_SHAPE',
    `${name} has ${counted(found, 'column')}, but must have ${wanted}.${hint}`,
  );
}

/** A checked copy with the layout's columns: by name if both have names, or else by position. */
export function readMatching(name: string, data: unknown, { columns, names }: Layout): Matrix64 {
  const found = inspectData(name, data);
  const points = !(found instanceof Table)
    ? copyGrid(found)
    : toMatrix(
        name,
        names
          ? new Table(
              names.map((column) => found.column(column)),
              found.rows,
              found.source,
            )
          : found,
      );
  if (points.columns !== columns) throw wrongWidth(name, points.columns, columns);
  return points;
}

/** Checks one row of numbers and copies it into `out`, whose length it must have. A number is a row of one. */
export function readRow(row: unknown, out: Float64Array): Float64Array {
  const values = (typeof row === 'number' ? [row] : row) as ArrayLike<unknown>;
  if (!Array.isArray(values) && !typedArrayName(values)) throw invalid('row', 'an array of numbers', row);
  if (values.length !== out.length) {
    throw new OrthantError(
      'ERR_SHAPE',
      `row has ${counted(values.length, 'value')}, but must have ${out.length}.`,
    );
  }
  for (let j = 0; j < out.length; j++) {
    const value: unknown = values[j];
    if (typeof value !== 'number') throw invalid(`row[${j}]`, 'a number', value);
    if (!Number.isFinite(value))
      throw new OrthantError('ERR_NOT_FINITE', `row[${j}] is ${value}; fill that value.`);
    out[j] = value;
  }
  return out;
}

/** Whether the caller wrote a vector as a flat array, and so expects one back. */
export function isFlat(data: unknown): boolean {
  return typedArrayName(data) !== undefined || (Array.isArray(data) && typeof data[0] === 'number');
}

export function requireRows(name: string, { rows }: { rows: number }, wanted: number, owner: string): void {
  if (rows === wanted) return;
  throw new OrthantError(
    'ERR_SHAPE',
    `${name} has ${counted(rows, 'row')}, but ${owner} has ${wanted.toLocaleString('en-US')}; they must match.`,
  );
}
