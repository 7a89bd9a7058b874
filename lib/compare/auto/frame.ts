// Two data sets as the automatic test sees them: numbers and categories, gaps and all.
import { BINS } from '../../backend/primitives/compare/contrasts.js';
import { checkChoice } from '../../core/checks.js';
import { completeRows, MISSING_RULES } from '../../core/complete-rows.js';
import { OrthantError } from '../../core/errors.js';
import { rowOf, zeros, type Matrix64 } from '../../core/matrix.js';
import { holdsNumbers, levelKeys, type Column, type NumberColumn, type Table } from '../../core/table.js';
import { selectColumns, type Chosen, type ColumnReport, type Tables } from '../columns.js';
import type { Series } from '../order.js';
import {
  chosenNames,
  tablesOf,
  type Inputs,
  type Place,
  type SampleOptions,
  type SampleReport,
} from '../pool.js';

export interface Category {
  report: ColumnReport;
  /** The commonest first. null stands for all the rarer ones. */
  levels: (string | null)[];
  /** For each pooled row, the position of its level, or BINS for a gap. */
  codes: Uint8Array;
}

export interface Frame {
  /** A row for each of the `numeric` columns, and a column for each pooled row. NaN is a gap. */
  values: Matrix64;
  numeric: ColumnReport[];
  categories: Category[];
  report: SampleReport;
  locate: (pooledRow: number) => Place;
}

/** A column in the form that `completeRows` checks. */
function asNumbers(column: Column, rows: number): NumberColumn {
  if (holdsNumbers(column)) return column;
  const values = new Float64Array(rows).map((_, row) =>
    'codes' in column && column.codes[row] >= 0 ? 0 : NaN,
  );
  return { name: column.name, type: 'numeric', values };
}

export function refuseInfinities(table: Table, column: NumberColumn): void {
  const { values } = column;
  for (let row = 0; row < values.length; row++) {
    if (Math.abs(values[row]) !== Infinity) continue;
    throw new OrthantError(
      'ERR_NOT_FINITE',
      `${table.place(row, column)} is ${values[row]}; drop or mend it.`,
    );
  }
}

/** The rows of each table that take part; undefined means all. */
type Kept = readonly (Uint32Array | undefined)[];

function poolNumbers(
  { pair }: Chosen,
  tables: Tables,
  kept: Kept,
  split: number,
  target: Float64Array,
): void {
  for (const [side, source] of pair.entries()) {
    const column = asNumbers(source, tables[side].rows);
    refuseInfinities(tables[side], column);
    const rows = kept[side];
    target.set(rows ? Float64Array.from(rows, (row) => column.values[row]) : column.values, side * split);
  }
}

function poolLabels({ report, pair }: Chosen, kept: Kept, sizes: readonly number[]): Category {
  const found = new Map<string, { level: string; count: number; code: number }>();
  const sides = pair.map((column, side) => {
    if (!('codes' in column)) return { entries: [], codes: new Int32Array(sizes[side]).fill(-1) };
    const entries = levelKeys(column.levels).map((key, i) => {
      const entry = found.get(key) ?? { level: column.levels[i], count: 0, code: BINS - 1 };
      found.set(key, entry);
      return entry;
    });
    const rows = kept[side];
    const codes = rows ? Int32Array.from(rows, (row) => column.codes[row]) : column.codes;
    for (const code of codes) if (code >= 0) entries[code].count++;
    return { entries, codes };
  });
  // Equal counts go by name: the order of appearance would favor the first sample, and bias the test.
  const ranked = [...found.values()]
    .filter(({ count }) => count > 0)
    .sort((a, b) => b.count - a.count || (a.level < b.level ? -1 : 1));
  const named = ranked.length > BINS ? ranked.slice(0, BINS - 1) : ranked;
  named.forEach((entry, code) => (entry.code = code));
  const pooled = new Uint8Array(sizes[0] + sizes[1]);
  for (const [side, { entries, codes }] of sides.entries()) {
    for (let i = 0; i < codes.length; i++)
      pooled[side * sizes[0] + i] = codes[i] < 0 ? BINS : entries[codes[i]].code;
  }
  const levels = named.map(({ level }) => level);
  return { report, levels: named === ranked ? levels : [...levels, null], codes: pooled };
}

export function frameOf(inputs: Inputs, options: SampleOptions): Frame {
  const tables = tablesOf(inputs);
  const { chosen, reports } = selectColumns(tables, {
    names: chosenNames(options),
    mixed: true,
    grouping: inputs.grouping,
  });
  const complete = tables.map((table, side) => {
    if (options.missing === undefined) return undefined;
    const columns = chosen.map(({ pair }) => asNumbers(pair[side], table.rows));
    return completeRows(table, columns, checkChoice('missing', options.missing, MISSING_RULES));
  });
  const kept = complete.map((found) => found?.rows);
  const [n, m] = tables.map((table, side) => kept[side]?.length ?? table.rows);
  const numeric = chosen.filter(({ pair }) => pair.some(holdsNumbers));
  const values = zeros(numeric.length, n + m);
  numeric.forEach((column, k) => {
    poolNumbers(column, tables, kept, n, rowOf(values, k));
  });
  const warnings = [
    ...tables.flatMap(({ source }) => source.warnings),
    ...complete.map((found) => found?.warning),
  ];
  return {
    values,
    numeric: numeric.map(({ report }) => report),
    categories: chosen
      .filter(({ pair }) => !pair.some(holdsNumbers))
      .map((column) => poolLabels(column, kept, [n, m])),
    report: {
      rows: [n, m],
      droppedRows: [tables[0].rows - n, tables[1].rows - m],
      columns: reports,
      warnings: [...new Set(warnings)].filter((warning) => warning !== undefined),
    },
    locate: locator(kept, n),
  };
}

/** Apart from `frameOf`, so that it does not keep the tables alive. */
function locator(kept: Kept, split: number): Frame['locate'] {
  return (pooledRow) => {
    const sample = pooledRow < split ? 0 : 1;
    const row = pooledRow - sample * split;
    return { sample, row: kept[sample]?.[row] ?? row };
  };
}

export function seriesOf({ values, numeric, categories }: Frame): Series[] {
  return [
    ...numeric.map(({ name }, k) => ({ name, categorical: false, values: rowOf(values, k), stride: 1 })),
    ...categories.map(({ report, codes }) => ({
      name: report.name,
      categorical: true,
      values: codes,
      stride: 1,
    })),
  ];
}
