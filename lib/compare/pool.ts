// Turns two data sets, in any form, into one checked matrix that a measure owns.
import { checkChoice, checkList, checkText } from '../core/checks.js';
import { completeRows, gatherRows, MISSING_RULES, type MissingRule } from '../core/complete-rows.js';
import { inspectData, toTable, type Data, type Grid } from '../core/data.js';
import { OrthantError } from '../core/errors.js';
import type { Samples } from '../core/labelings.js';
import { rowRange, zeros } from '../core/matrix.js';
import { Table } from '../core/table.js';
import { counted } from '../core/words.js';
import { selectColumns, type ColumnReport } from './columns.js';

export interface SampleOptions {
  /** The columns to use. By default, every numeric column that both samples have. */
  columns?: readonly string[];
  /** Whether a table's row with a gap in a used column is left out (the default) or is an error. */
  missing?: MissingRule;
}

export const SAMPLE_OPTIONS = ['columns', 'missing'] as const;

/** What a result says about the data behind it. */
export interface SampleReport {
  /** The rows used, of each sample. */
  rows: [number, number];
  /** The rows left out for missing values, of each sample. */
  droppedRows: [number, number];
  /** Every column, used or not. */
  columns: ColumnReport[];
  warnings: string[];
}

export interface Pool {
  samples: Samples;
  /** The name of each pooled column. */
  names: string[];
  report: SampleReport;
  /** Where a pooled row stood in the caller's data. */
  locate(pooledRow: number): { sample: 0 | 1; row: number };
}

function widthError(a: number, b: number): OrthantError {
  const found = `The first sample has ${counted(a, 'numeric column')} and the second has ${b}`;
  return new OrthantError('ERR_SHAPE', `${found}; give both the same columns.`);
}

function poolGrids(a: Grid, b: Grid): Pool {
  if (a.columns !== b.columns) throw widthError(a.columns, b.columns);
  const pooled = zeros(a.rows + b.rows, a.columns);
  a.copyTo(pooled.data);
  b.copyTo(rowRange(pooled, a.rows, pooled.rows).data);
  const names = Array.from({ length: a.columns }, (_, j) => String(j));
  const columns = names.map((name) => ({ name, type: 'numeric' as const, used: true }));
  return {
    samples: { pooled, split: a.rows },
    names,
    report: { rows: [a.rows, b.rows], droppedRows: [0, 0], columns, warnings: [] },
    locate: (row) => (row < a.rows ? { sample: 0, row } : { sample: 1, row: row - a.rows }),
  };
}

/** `grouping` names the column that split one table into these two. */
export function poolTables(tables: readonly [Table, Table], options: SampleOptions, grouping?: string): Pool {
  const missing = checkChoice('missing', options.missing ?? 'drop', MISSING_RULES);
  const chosen = options.columns === undefined ? undefined : checkList('columns', options.columns, checkText);
  const { used, reports } = selectColumns(tables, chosen, grouping);
  const [a, b] = tables.map((table, side) => completeRows(table, used[side], missing));
  const split = a.rows.length;
  const pooled = zeros(split + b.rows.length, used[0].length);
  gatherRows(used[0], a.rows, pooled.data);
  gatherRows(used[1], b.rows, rowRange(pooled, split, pooled.rows).data);
  const warnings = [...tables.flatMap(({ source }) => source.warnings), a.warning, b.warning];
  return {
    samples: { pooled, split },
    names: used[0].map(({ name }) => name),
    report: {
      rows: [split, b.rows.length],
      droppedRows: [tables[0].rows - split, tables[1].rows - b.rows.length],
      columns: reports,
      warnings: [...new Set(warnings)].filter((warning) => warning !== undefined),
    },
    locate: (row) =>
      row < split ? { sample: 0, row: a.rows[row] } : { sample: 1, row: b.rows[row - split] },
  };
}

/** Columns are matched by name. Data without names take those of the other sample's numeric columns. */
export function poolSamples(first: Data, second: Data, options: SampleOptions): Pool {
  const [a, b] = [inspectData('a', first), inspectData('b', second)];
  const named = [a, b].find((data) => data instanceof Table);
  if (!(a instanceof Table || b instanceof Table) && (options.columns ?? options.missing) === undefined) {
    return poolGrids(a, b);
  }
  const names = named?.columns.filter(({ type }) => type === 'numeric').map(({ name }) => name);
  const [widthOfA, widthOfB] = [a, b].map((data) =>
    data instanceof Table ? (names?.length ?? 0) : data.columns,
  );
  if (widthOfA !== widthOfB) throw widthError(widthOfA, widthOfB);
  return poolTables([toTable('a', a, names), toTable('b', b, names)], options);
}
