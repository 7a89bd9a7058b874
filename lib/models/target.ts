// What a model predicts: numbers, or the user's own labels.
import {
  checkChoice,
  checkCount,
  checkList,
  checkRecord,
  checkText,
  invalid,
  isRecord,
} from '../core/checks.js';
import { toMatrix } from '../core/complete-rows.js';
import { copyGrid, inspectData } from '../core/data.js';
import { tabulate } from '../core/dense.js';
import { OrthantError } from '../core/errors.js';
import type { Matrix64 } from '../core/matrix.js';
import { holdsNumbers, Table, type Column } from '../core/table.js';
import { counted, describe } from '../core/words.js';

export const TASKS = ['auto', 'regression', 'classification'] as const;
export type Task = (typeof TASKS)[number];
export type Label = string | number | boolean;

export interface Target {
  /** The names of its columns, if it had any. */
  names?: string[];
  /** The classes, in ascending order. A regression has none. */
  labels?: Label[];
  /** The number of numeric targets. For classes, 1 for two of them, and otherwise one for each. */
  columns: number;
}

export interface Outcomes {
  target: Target;
  /** The numbers to fit. A class is +1 in its own column and -1 in the others; of two, the second is +1. */
  values: Matrix64;
  /** For classes, each row's place in `target.labels`. */
  classes?: Int32Array;
}

/** A column as cells, with undefined for a gap. */
export function cellsOf(column: Column, rows: number): (Label | undefined)[] {
  if (column.type === 'empty') return new Array<undefined>(rows).fill(undefined);
  if (holdsNumbers(column))
    return Array.from(column.values, (value) => (Number.isNaN(value) ? undefined : value));
  return Array.from(column.codes, (code) => (code < 0 ? undefined : column.levels[code]));
}

function checkLabel(name: string, value: unknown): Label {
  if (typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value))
    return value as Label;
  if (typeof value === 'number')
    throw new OrthantError('ERR_NOT_FINITE', `${name} is ${value}; drop or fill that row.`);
  if (value === undefined || value === null)
    throw new OrthantError('ERR_MISSING_VALUE', `${name} has no value; drop or fill that row.`);
  throw invalid(name, 'a number, a string or a boolean', value);
}

/** Numbers as a matrix, or else one label for each row. */
export function readOutcomes(name: string, data: unknown): { names?: string[]; cells: Matrix64 | Label[] } {
  if (Array.isArray(data) && data.some((cell) => typeof cell === 'string' || typeof cell === 'boolean')) {
    return { cells: checkList(name, data, checkLabel) };
  }
  const found = inspectData(name, data);
  if (!(found instanceof Table)) return { cells: copyGrid(found) };
  const { names, columns, rows } = found;
  if (columns.length > 1 || holdsNumbers(columns[0])) return { names, cells: toMatrix(name, found) };
  const own = Array.isArray(data) ? data.map((record: unknown) => isRecord(record) && record[names[0]]) : [];
  const cells = cellsOf(columns[0], rows).map((cell, row) =>
    typeof own[row] === 'boolean' ? own[row] : cell,
  );
  return { names, cells: cells.map((cell, row) => cell ?? checkLabel(found.place(row, columns[0]), cell)) };
}

function hasTwoValues({ data, columns }: Matrix64): boolean {
  const other = data.find((value) => value !== data[0]);
  return columns === 1 && other !== undefined && data.every((value) => value === data[0] || value === other);
}

function ascending(a: Label, b: Label): number {
  if (typeof a !== typeof b) return typeof a < typeof b ? -1 : 1;
  return a < b ? -1 : 1;
}

function classOutcomes(name: string, cells: ArrayLike<Label>, names?: string[]): Outcomes {
  const labels = [...new Set(Array.from(cells))].sort(ascending);
  if (labels.length > 100 && labels.length > cells.length / 2) {
    const found = `${name} has ${counted(labels.length, 'different value')} in ${counted(cells.length, 'row')}`;
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      `${found}, too many to be classes. If they are meant as numbers, mend those that are not.`,
    );
  }
  const places = new Map(labels.map((label, k) => [label, k]));
  const classes = Int32Array.from(cells, (cell) => places.get(cell) ?? 0);
  const columns = labels.length === 2 ? 1 : labels.length;
  const values = tabulate(classes.length, columns, (i, k) =>
    classes[i] === k + labels.length - columns ? 1 : -1,
  );
  return { target: { names, labels, columns }, values, classes };
}

/** Labels, or two different numbers, mean classes unless the task says otherwise. */
export function learnTarget(
  name: string,
  { cells, names }: ReturnType<typeof readOutcomes>,
  given: unknown = 'auto',
): Outcomes {
  const task = checkChoice('task', given, TASKS);
  if (Array.isArray(cells)) {
    if (task !== 'regression') return classOutcomes(name, cells, names);
    const example = cells.find((cell) => typeof cell === 'string' && Number.isNaN(Number(cell))) ?? cells[0];
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      `Regression needs numbers, but ${name} holds ${describe(example)}; mend it, or drop the task.`,
    );
  }
  if (task === 'regression' || (task === 'auto' && !hasTwoValues(cells)))
    return { target: { names, columns: cells.columns }, values: cells };
  if (cells.columns > 1)
    throw new OrthantError('ERR_SHAPE', `Classes need one column, but ${name} has ${cells.columns}.`);
  return classOutcomes(name, cells.data, names);
}

export function openTarget(saved: unknown): Target {
  const { names, labels, columns } = checkRecord('target', saved);
  return {
    names: names === undefined ? undefined : checkList('names', names, checkText),
    labels: labels === undefined ? undefined : checkList('labels', labels, checkLabel),
    columns: checkCount('columns', columns),
  };
}
