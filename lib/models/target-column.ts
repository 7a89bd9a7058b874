// A table whose target is one of its own columns.
import { checkCount, invalid, isRecord } from '../core/checks.js';
import { indices } from '../core/dense.js';
import { OrthantError } from '../core/errors.js';
import { holdsNumbers, Table, type Column } from '../core/table.js';
import { counted, quote } from '../core/words.js';
import { readOutcomes } from './target.js';

/** A column by its name, or by its position counting from 0. */
export function findColumn(option: string, table: Table, column: unknown): Column {
  if (typeof column === 'string') return table.column(column);
  if (typeof column !== 'number') throw invalid(option, 'the name or the position of a column', column);
  return table.columns[checkCount(option, column, { min: 0, below: table.columns.length })];
}

export interface Labeled {
  /** The rows that have a target. */
  table: Table;
  /** The target alone, on those rows. */
  targets: Table;
  warnings: string[];
}

/** Leaves out the rows that lack a target, and says so. */
export function labeledRows(whole: Table, targets: readonly Column[]): Labeled {
  const has = (column: Column, row: number): boolean =>
    column.type !== 'empty' &&
    (holdsNumbers(column) ? !Number.isNaN(column.values[row]) : column.codes[row] >= 0);
  const kept = indices(whole.rows).filter((row) => targets.every((column) => has(column, row)));
  const name = targets.map((column) => quote(column.name)).join(' or ');
  if (kept.length === 0)
    throw new OrthantError(
      'ERR_EMPTY',
      `No row of ${whole.source.name} has a value for ${name}; fill it, or name another target.`,
    );
  const table = kept.length === whole.rows ? whole : whole.selectRows(kept);
  const own = new Table(
    targets.map((column) => table.columns[whole.columns.indexOf(column)]),
    table.rows,
    table.source,
  );
  return {
    table,
    targets: own,
    warnings:
      table === whole
        ? []
        : [`Left out ${counted(whole.rows - table.rows, 'row')} with no value for ${name}.`],
  };
}

/** The outcomes of one target. A table holds labels as text, so those of `records` that were booleans are put back. */
export function targetOutcomes(targets: Table, records: unknown): ReturnType<typeof readOutcomes> {
  const { names, cells } = readOutcomes('target', targets);
  const isBoolean =
    Array.isArray(records) &&
    records.some((record: unknown) => isRecord(record) && typeof record[targets.names[0]] === 'boolean');
  if (!isBoolean || !Array.isArray(cells)) return { names, cells };
  return {
    names,
    cells: cells.map((cell) => (cell === 'true' || cell === 'false' ? cell === 'true' : cell)),
  };
}
