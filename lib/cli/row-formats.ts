// Rows as CSV, JSON or .npy. A user's text stays text: no formula or terminal escape comes out of it.
import { OrthantError } from '../core/errors.js';
import { dateText, holdsNumbers, uniqueNames, type Column } from '../core/table.js';
import { quote } from '../core/words.js';
import { printable } from './output.js';

export const ROW_FORMATS = ['csv', 'tsv', 'json', 'jsonl', 'npy'] as const;
export type RowFormat = (typeof ROW_FORMATS)[number];

/** NaN, null and undefined are missing values. */
type Value = number | string | boolean | null | undefined;

export interface OutputColumn {
  readonly name: string;
  readonly values: ArrayLike<Value>;
}

/** Columns of equal length. Every batch of one output has the same names. */
export type Rows = readonly OutputColumn[];

type Batches = Iterable<Rows> | AsyncIterable<Rows>;

/** Text is handed on in pieces of about this many characters. */
const PIECE = 1 << 16;

/** A column of a table, to write beside the results. */
export function outputColumn(column: Column, rows: number): OutputColumn {
  const { name } = column;
  if (column.type === 'empty') return { name, values: new Array<Value>(rows) };
  if (!holdsNumbers(column)) return { name, values: Array.from(column.codes, (code) => column.levels[code]) };
  if (column.type === 'numeric') return column;
  return { name, values: Array.from(column.values, (time) => (Number.isNaN(time) ? null : dateText(time))) };
}

function csvCell(value: Value): string {
  if (value === null || value === undefined || Number.isNaN(value)) return '';
  if (typeof value !== 'string') return String(value);
  // A spreadsheet shows a cell that starts with an apostrophe as text.
  const isFormula = /^\s*[=+\-@]./s.test(value) && Number.isNaN(Number(value));
  const text = (isFormula ? `'${value}` : value).replace(/[^\n\t]+/g, printable);
  return /[",;|\n\t]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function jsonCell(value: Value): string {
  return typeof value === 'string' ? printable(JSON.stringify(value)) : JSON.stringify(value ?? null);
}

interface TextLayout {
  readonly start: string;
  readonly line: (values: Value[], isFirst: boolean) => string;
  readonly end: string;
}

function layoutOf(format: Exclude<RowFormat, 'npy'>, names: string[]): TextLayout {
  if (format === 'csv' || format === 'tsv') {
    const line = (values: Value[]): string => {
      const cells = values.map(csvCell);
      // Readers skip a row of blanks, which would move all later rows up.
      return `${(cells.some(Boolean) ? cells : cells.fill('NaN')).join(format === 'csv' ? ',' : '\t')}\n`;
    };
    return { start: line(names), line, end: '' };
  }
  const keys = names.map(jsonCell);
  const record = (values: Value[]): string =>
    `{${values.map((value, j) => `${keys[j]}:${jsonCell(value)}`).join(',')}}`;
  if (format === 'jsonl') return { start: '', line: (values) => `${record(values)}\n`, end: '' };
  return { start: '[', line: (values, isFirst) => `${isFirst ? '' : ','}\n${record(values)}`, end: '\n]\n' };
}

async function* encodeText(format: Exclude<RowFormat, 'npy'>, batches: Batches): AsyncGenerator<string> {
  let layout: TextLayout | undefined;
  let written = 0;
  for await (const columns of batches) {
    let piece = '';
    if (!layout) {
      layout = layoutOf(format, uniqueNames(columns.map(({ name }) => name)));
      piece = layout.start;
    }
    for (let row = 0; row < (columns.at(0)?.values.length ?? 0); row++) {
      const cells = columns.map(({ values }) => values[row]);
      piece += layout.line(cells, written++ === 0);
      if (piece.length < PIECE) continue;
      yield piece;
      piece = '';
    }
    if (piece) yield piece;
  }
  if (format === 'json') yield layout?.end ?? '[]\n';
}

function npyBlock(columns: Rows): Float64Array {
  const block = new Float64Array(columns.length * (columns.at(0)?.values.length ?? 0));
  for (const [j, { name, values }] of columns.entries()) {
    for (let row = 0; row < values.length; row++) {
      const value = values[row] ?? NaN;
      if (typeof value === 'string') {
        const problem = `Column ${quote(name)} holds text, and .npy only numbers`;
        throw new OrthantError('ERR_INVALID_ARGUMENT', `${problem}; write CSV or JSON Lines.`);
      }
      block[row * columns.length + j] = Number(value);
    }
  }
  return block;
}

/** The header states the number of rows, so nothing can be written before the last batch. */
async function* encodeNpy(batches: Batches): AsyncGenerator<Uint8Array> {
  const blocks: Float64Array[] = [];
  let [rows, width] = [0, 0];
  for await (const columns of batches) {
    blocks.push(npyBlock(columns));
    rows += columns.at(0)?.values.length ?? 0;
    width = columns.length;
  }
  const fields = `{'descr': '<f8', 'fortran_order': False, 'shape': (${rows}, ${width}), }`;
  // Version 1.0, and 118 (0x76) more bytes of header, so that the data starts at a multiple of 64.
  yield Buffer.from(`\x93NUMPY\x01\x00\x76\x00${fields.padEnd(117)}\n`, 'latin1');
  for (const block of blocks) yield new Uint8Array(block.buffer);
}

export function encodeRows(format: RowFormat, batches: Batches): AsyncIterable<string | Uint8Array> {
  return format === 'npy' ? encodeNpy(batches) : encodeText(format, batches);
}
