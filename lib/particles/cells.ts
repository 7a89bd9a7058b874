// Reads data in which NaN and the infinities may have a meaning, which the usual readers refuse.
import { isRecord } from '../core/checks.js';
import { inspectData } from '../core/data.js';
import { OrthantError } from '../core/errors.js';
import { typedArrayName, zeros, type Matrix64 } from '../core/matrix.js';
import { holdsNumbers, Table } from '../core/table.js';
import { counted, describe, quote } from '../core/words.js';
import { isFlat } from '../random/immediate.js';

function fromTable(table: Table): Matrix64 {
  const matrix = zeros(table.rows, table.columns.length);
  for (const [j, column] of table.columns.entries()) {
    if (column.type !== 'numeric' && column.type !== 'empty') {
      const problem = `Column ${quote(column.name)} of ${table.source.name} is ${column.type}`;
      throw new OrthantError('ERR_INVALID_ARGUMENT', `${problem}; pass only columns of numbers.`);
    }
    for (let i = 0; i < table.rows; i++)
      matrix.data[i * matrix.columns + j] = holdsNumbers(column) ? column.values[i] : NaN;
  }
  return matrix;
}

function isAbsent(value: unknown): value is null | undefined {
  return value === null || value === undefined;
}

function toCell(name: string, value: unknown, row: number): number {
  if (typeof value === 'number' || isAbsent(value)) return value ?? NaN;
  const found = `${name} has ${describe(value)} in row ${row} (counting from 0)`;
  throw new OrthantError('ERR_INVALID_ARGUMENT', `${found}; every value must be a number.`);
}

function fromRows(name: string, rows: readonly unknown[], columns: number): Matrix64 {
  const matrix = zeros(rows.length, columns);
  for (const [i, row] of rows.entries()) {
    const cells = isAbsent(row)
      ? []
      : Array.isArray(row) || isFlat(row)
        ? (row as ArrayLike<unknown>)
        : [row];
    if (!isAbsent(row) && cells.length !== columns) {
      const found = `Row ${i} of ${name} has ${counted(cells.length, 'value')}, but the first has ${columns}`;
      throw new OrthantError('ERR_SHAPE', `${found}; make all rows the same length.`);
    }
    for (let j = 0; j < columns; j++) matrix.data[i * columns + j] = toCell(name, cells[j], i);
  }
  return matrix;
}

/** A copy of any data. A missing value, or a whole row that is null, becomes NaN. */
export function readCells(name: string, data: unknown): Matrix64 {
  const first: unknown = Array.isArray(data) ? data.find((row) => !isAbsent(row)) : undefined;
  if (Array.isArray(data) && isFlat(first) && first.length > 0) return fromRows(name, data, first.length);
  const found = inspectData(name, isRecord(first) ? Array.from(data as unknown[], (row) => row ?? {}) : data);
  if (found instanceof Table) return fromTable(found);
  const values = (isRecord(data) ? data.data : data) as ArrayLike<number>;
  const matrix = zeros(found.rows, found.columns);
  if (typedArrayName(values)?.startsWith('Float')) matrix.data.set(values);
  else
    for (let k = 0; k < values.length; k++)
      matrix.data[k] = toCell(name, values[k], Math.floor(k / found.columns));
  return matrix;
}
