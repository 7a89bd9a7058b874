// From the numeric columns of a table to a matrix, by one rule for missing values.
import { copyGrid, inspectData } from './data.js';
import { OrthantError } from './errors.js';
import { zeros, type FloatArray, type Matrix64 } from './matrix.js';
import { holdsNumbers, Table, type NumberColumn } from './table.js';
import { counted, listed, quote } from './words.js';

export const MISSING_RULES = ['drop', 'error'] as const;
export type MissingRule = (typeof MISSING_RULES)[number];

export interface CompleteRows {
  /** The rows that have a value in every column, in order. */
  rows: Uint32Array;
  /** Says how many were left out, and because of which columns. */
  warning?: string;
}

/** An infinite value is always an error, and so is a table with no complete row. */
export function completeRows(
  table: Table,
  columns: readonly NumberColumn[],
  missing: MissingRule,
): CompleteRows {
  const incomplete = new Uint8Array(table.rows);
  const causes = columns.map((column) => {
    let gaps = 0;
    for (let row = 0; row < table.rows; row++) {
      const value = column.values[row];
      if (Number.isFinite(value)) continue;
      const place = (): string => table.place(row, column);
      if (!Number.isNaN(value))
        throw new OrthantError('ERR_NOT_FINITE', `${place()} is ${value}; drop or mend it.`);
      if (missing === 'error') {
        throw new OrthantError('ERR_MISSING_VALUE', `${place()} has no value; fill it or remove the row.`);
      }
      incomplete[row] = 1;
      gaps++;
    }
    return { name: column.name, gaps };
  });
  const all = new Uint32Array(table.rows);
  let kept = 0;
  for (let row = 0; row < table.rows; row++) if (!incomplete[row]) all[kept++] = row;
  const rows = all.subarray(0, kept);
  if (kept === table.rows) return { rows };

  const worstFirst = causes.filter(({ gaps }) => gaps > 0).sort((a, b) => b.gaps - a.gaps);
  const where = listed(
    worstFirst.map(({ name, gaps }) => `${quote(name)} (${gaps.toLocaleString('en-US')})`),
  );
  const advice = 'Choose columns without those gaps, or fill them.';
  if (kept === 0) {
    const message = `${table.source.name} has no complete row: values are missing in ${where}. ${advice}`;
    throw new OrthantError('ERR_EMPTY', message);
  }
  const share = `${counted(table.rows - kept, 'row')} of ${table.rows.toLocaleString('en-US')}`;
  const warning = `Left out ${share} in ${table.source.name} for missing values in ${where}.`;
  return { rows, warning: kept < table.rows / 2 ? `${warning} ${advice}` : warning };
}

/** Writes the given rows of the columns, row by row. */
export function gatherRows(columns: readonly NumberColumn[], rows: Uint32Array, target: FloatArray): void {
  for (const [j, { values }] of columns.entries()) {
    for (let i = 0; i < rows.length; i++) target[i * columns.length + j] = values[rows[i]];
  }
}

/** A checked copy of data that must be all numbers, with none missing. */
export function toMatrix(name: string, data: unknown): Matrix64 {
  const found = inspectData(name, data);
  if (!(found instanceof Table)) return copyGrid(found);
  const columns = found.columns.map((column) => {
    if (holdsNumbers(column)) return column;
    const problem = `Column ${quote(column.name)} of ${found.source.name} is ${column.type}`;
    throw new OrthantError('ERR_INVALID_ARGUMENT', `${problem}; pass only columns of numbers.`);
  });
  const matrix = zeros(found.rows, columns.length);
  gatherRows(columns, completeRows(found, columns, 'error').rows, matrix.data);
  return matrix;
}
