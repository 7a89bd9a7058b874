// Turns two data sets, in any form, into one checked matrix that a measure owns.
import { checkChoice, checkList, checkText } from '../core/checks.js';
import { completeRows, gatherRows, MISSING_RULES, type MissingRule } from '../core/complete-rows.js';
import { inspectData, toTable, type Data, type Grid } from '../core/data.js';
import { indices, takeRows } from '../core/dense.js';
import { OrthantError } from '../core/errors.js';
import type { Samples } from '../core/labelings.js';
import { rowRange, zeros, type Matrix64 } from '../core/matrix.js';
import { Table, type NumberColumn } from '../core/table.js';
import { counted } from '../core/words.js';
import { selectColumns, type Choice, type ColumnReport, type Tables } from './columns.js';

export interface SampleOptions {
  /** The columns to use. By default, all that both samples have and the method can use. */
  columns?: readonly string[];
  /**
   * Whether a table's row with a gap in a used column is left out or is an error. By default the
   * automatic test keeps it and compares the gaps, and every other method leaves it out.
   */
  missing?: MissingRule;
}

export const SAMPLE_OPTIONS = ['columns', 'missing'] as const;

/** What a result says about the data behind it. */
export interface SampleReport<Column = ColumnReport> {
  /** The rows used, of each sample. */
  rows: [number, number];
  /** The rows left out for missing values, of each sample. */
  droppedRows: [number, number];
  /** Every column, used or not. */
  columns: Column[];
  warnings: string[];
}

/** Two data sets whose form is known. */
export interface Inputs {
  data: readonly [Grid | Table, Grid | Table];
  grouping?: Choice['grouping'];
}

export interface Place {
  sample: 0 | 1;
  row: number;
}

export interface Pool {
  samples: Samples;
  /** The name of each pooled column. */
  names: string[];
  report: SampleReport;
  /** Where a pooled row stood in the caller's data. */
  locate: (pooledRow: number) => Place;
}

export function inspectInputs(a: Data, b: Data): Inputs {
  return { data: [inspectData('a', a), inspectData('b', b)] };
}

/** Views of the two samples. */
export function sidesOf({ pooled, split }: Samples): [Matrix64, Matrix64] {
  return [rowRange(pooled, 0, split), rowRange(pooled, split, pooled.rows)];
}

export function sizesOf({ pooled, split }: Samples): [number, number] {
  return [split, pooled.rows - split];
}

/** A pool of samples that came from no table. */
export function plainPool(samples: Samples): Pool {
  const { pooled, split } = samples;
  const names = Array.from({ length: pooled.columns }, (_, j) => String(j));
  const columns = names.map((name) => ({ name, type: 'numeric' as const, used: true }));
  return {
    samples,
    names,
    report: { rows: sizesOf(samples), droppedRows: [0, 0], columns, warnings: [] },
    locate: (row) => (row < split ? { sample: 0, row } : { sample: 1, row: row - split }),
  };
}

/** The pool of the rows that pass. */
export function filterPool(pool: Pool, keeps: (pooledRow: number) => boolean): Pool {
  const { pooled, split } = pool.samples;
  const rows = indices(pooled.rows).filter(keeps);
  const samples = { pooled: takeRows(pooled, rows), split: rows.findLastIndex((row) => row < split) + 1 };
  const report = { ...pool.report, rows: sizesOf(samples) };
  return { samples, names: pool.names, report, locate: (row) => pool.locate(rows[row]) };
}

function requireSameWidth(a: number, b: number): void {
  if (a === b) return;
  const found = `The first sample has ${counted(a, 'numeric column')} and the second has ${b}`;
  throw new OrthantError('ERR_SHAPE', `${found}; give both the same columns.`);
}

/** Data without names take those of the other sample's numeric columns. */
export function tablesOf({ data: [a, b] }: Inputs): Tables {
  const named = [a, b].find((data) => data instanceof Table);
  const names = named?.columns.filter(({ type }) => type === 'numeric').map(({ name }) => name);
  const [widthOfA, widthOfB] = [a, b].map((data) =>
    data instanceof Table ? (names?.length ?? 0) : data.columns,
  );
  requireSameWidth(widthOfA, widthOfB);
  return [toTable('a', a, names), toTable('b', b, names)];
}

export function chosenNames({ columns }: SampleOptions): string[] | undefined {
  return columns === undefined ? undefined : checkList('columns', columns, checkText);
}

function poolGrids(a: Grid, b: Grid): Pool {
  requireSameWidth(a.columns, b.columns);
  const samples = { pooled: zeros(a.rows + b.rows, a.columns), split: a.rows };
  const [first, second] = sidesOf(samples);
  a.copyTo(first.data);
  b.copyTo(second.data);
  return plainPool(samples);
}

function poolTables(tables: Tables, options: SampleOptions, grouping: Inputs['grouping']): Pool {
  const missing = checkChoice('missing', options.missing ?? 'drop', MISSING_RULES);
  const { chosen, reports } = selectColumns(tables, { names: chosenNames(options), mixed: false, grouping });
  const used = [0, 1].map((side) => chosen.map(({ pair }) => pair[side] as NumberColumn));
  const [a, b] = tables.map((table, side) => completeRows(table, used[side], missing));
  const split = a.rows.length;
  const samples = { pooled: zeros(split + b.rows.length, chosen.length), split };
  for (const [side, { data }] of sidesOf(samples).entries()) gatherRows(used[side], [a, b][side].rows, data);
  const warnings = [...tables.flatMap(({ source }) => source.warnings), a.warning, b.warning];
  return {
    samples,
    names: chosen.map(({ report }) => report.name),
    report: {
      rows: sizesOf(samples),
      droppedRows: [tables[0].rows - split, tables[1].rows - b.rows.length],
      columns: reports,
      warnings: [...new Set(warnings)].filter((warning) => warning !== undefined),
    },
    locate: (row) =>
      row < split ? { sample: 0, row: a.rows[row] } : { sample: 1, row: b.rows[row - split] },
  };
}

/** The complete rows of the numeric columns, which are matched by name. */
export function poolOf(inputs: Inputs, options: SampleOptions): Pool {
  const [a, b] = inputs.data;
  if (a instanceof Table || b instanceof Table || (options.columns ?? options.missing) !== undefined) {
    return poolTables(tablesOf(inputs), options, inputs.grouping);
  }
  return poolGrids(a, b);
}
