// Turns JavaScript values into typed columns.
import { types } from 'node:util';
import { invalid, isRecord } from './checks.js';
import { Table, type Column, type TableSource } from './table.js';

const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const INFINITY = /^[+-]?inf(inity)?$/i;
const ISO_DATE = /^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?)?$/;
const MISSING = new Set(['', 'NA', 'NaN']);

/** Fewer distinct values than this are categories, however few rows there are. */
const FEW_LEVELS = 20;

function isMissing(value: unknown): boolean {
  if (typeof value === 'string') return MISSING.has(value.trim());
  return value === undefined || value === null || Number.isNaN(value);
}

function asNumber(value: unknown): number | undefined {
  if (typeof value === 'number' || typeof value === 'bigint') return Number(value);
  if (typeof value !== 'string') return undefined;
  const text = value.trim();
  if (INFINITY.test(text)) return text.startsWith('-') ? -Infinity : Infinity;
  return NUMBER.test(text) ? Number(text) : undefined;
}

function asDate(value: unknown): number | undefined {
  if (types.isDate(value)) return value.getTime();
  const match = typeof value === 'string' ? ISO_DATE.exec(value.trim()) : null;
  if (!match) return undefined;
  // Without a zone, Date.parse would take the machine's.
  const time = Date.parse(match[1] && !match[4] ? `${match[0]}Z` : match[0]);
  return Number.isNaN(time) ? undefined : time;
}

function convertAll(
  cells: readonly unknown[],
  convert: (cell: unknown) => number | undefined,
): Float64Array | undefined {
  const values = new Float64Array(cells.length);
  for (let row = 0; row < cells.length; row++) {
    const value = isMissing(cells[row]) ? NaN : convert(cells[row]);
    if (value === undefined) return undefined;
    values[row] = value;
  }
  return values;
}

function labelColumn(name: string, cells: readonly unknown[]): Column {
  const levels = new Map<string, number>();
  const codes = Int32Array.from(cells, (cell) => {
    if (isMissing(cell)) return -1;
    const label = isRecord(cell) || Array.isArray(cell) ? JSON.stringify(cell) : String(cell).trim();
    if (!levels.has(label)) levels.set(label, levels.size);
    return levels.get(label) ?? -1;
  });
  const type = levels.size <= Math.max(FEW_LEVELS, cells.length / 2) ? 'categorical' : 'text';
  return { name, type, codes, levels: [...levels.keys()] };
}

/** The narrowest type of column that holds all these cells. */
export function columnOf(name: string, cells: readonly unknown[]): Column {
  if (cells.every(isMissing)) return { name, type: 'empty' };
  const numbers = convertAll(cells, asNumber);
  if (numbers) return { name, type: 'numeric', values: numbers };
  const dates = convertAll(cells, asDate);
  return dates ? { name, type: 'date', values: dates } : labelColumn(name, cells);
}

/** A key that a record lacks is a missing value. */
export function tableOfRecords(records: readonly unknown[], source: TableSource): Table {
  const cells = new Map<string, unknown[]>();
  for (const [row, record] of records.entries()) {
    if (!isRecord(record)) throw invalid(`${source.name}, ${source.locate(row)},`, 'a record', record);
    for (const name of Object.keys(record)) {
      const column = cells.get(name) ?? new Array<unknown>(records.length);
      column[row] = record[name];
      cells.set(name, column);
    }
  }
  const columns = Array.from(cells, ([name, column]) => columnOf(name, column));
  return new Table(columns, records.length, source);
}
