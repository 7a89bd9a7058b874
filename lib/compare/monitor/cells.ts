// Reads a stream's rows as one number for each watched column: its value or its level's place. NaN is a gap.
import { types } from 'node:util';
import { invalid, isRecord } from '../../core/checks.js';
import { copyGrid, inspectData } from '../../core/data.js';
import { OrthantError } from '../../core/errors.js';
import { typedArrayName, zeros, type Matrix64 } from '../../core/matrix.js';
import { columnOf } from '../../core/records.js';
import { foldName, holdsNumbers, levelKeys, Table, type Column } from '../../core/table.js';
import { counted, describe, listed, quote } from '../../core/words.js';
import { refuseInfinities } from '../auto/frame.js';
import type { WatchedColumn } from './state.js';

/** A record, or a value for each watched column, in the reference's order. null and undefined are gaps. */
export type Row = object;

export class CellReader {
  readonly #levels: Map<string, number>[];
  /** For each watched column, its place in a row that is an array. */
  readonly #places: number[];

  constructor(
    private readonly columns: readonly WatchedColumn[],
    private readonly width: number,
  ) {
    this.#levels = columns.map(
      ({ levels }) => new Map([levelKeys(levels), levels].flatMap((keys) => keys.map((key, k) => [key, k]))),
    );
    const positions = columns.map(({ position }) => position).sort((a, b) => a - b);
    this.#places = columns.map(({ position }) => positions.indexOf(position));
  }

  readRow(row: unknown, cells: Float64Array): void {
    if (isRecord(row)) {
      this.#readRecord(row, cells);
      return;
    }
    if (!Array.isArray(row) && !typedArrayName(row)) throw invalid('row', 'a record or an array', row);
    const values = row as ArrayLike<unknown>;
    for (let k = 0; k < cells.length; k++) {
      const value = values[this.#placeOf(k, values.length)];
      if (Number.isNaN(value)) throw this.#notFinite(k, value);
      cells[k] = this.#cell(k, value);
    }
  }

  /** A copy, with a row for each of the data's. */
  readAll(data: unknown): Matrix64 {
    const found = inspectData('data', data);
    const cells = zeros(found.rows, this.columns.length);
    const grid = found instanceof Table ? undefined : copyGrid(found);
    for (let k = 0; k < cells.columns; k++) {
      const values = grid ? this.#gridCells(grid, k) : this.#tableCells(found as Table, k);
      for (let i = 0; i < cells.rows; i++) cells.data[i * cells.columns + k] = values[i];
    }
    return cells;
  }

  #placeOf(k: number, length: number): number {
    if (length === this.columns.length) return this.#places[k];
    if (length === this.width) return this.columns[k].position;
    const message = `A row has ${counted(length, 'value')}, but the monitor watches ${counted(this.columns.length, 'column')}.`;
    throw new OrthantError('ERR_SHAPE', message);
  }

  #readRecord(record: Record<string, unknown>, cells: Float64Array): void {
    let matches = 0;
    for (const [k, { name }] of this.columns.entries()) {
      const key = Object.hasOwn(record, name)
        ? name
        : Object.keys(record).find((own) => foldName(own) === foldName(name));
      cells[k] = key === undefined ? NaN : this.#cell(k, record[key]);
      if (key !== undefined) matches++;
    }
    if (matches > 0 || Object.keys(record).length === 0) return;
    const names = listed(this.columns.map(({ name }) => quote(name)));
    throw new OrthantError(
      'ERR_UNKNOWN_COLUMN',
      `The row has none of the watched columns, which are ${names}.`,
    );
  }

  #cell(k: number, value: unknown): number {
    const { name, type } = this.columns[k];
    if (type !== 'categorical' && typeof value === 'number') {
      if (Math.abs(value) === Infinity) throw this.#notFinite(k, value);
      return value;
    }
    if (value === null || value === undefined) return NaN;
    const known = typeof value === 'string' ? this.#levels[k].get(value) : undefined;
    if (known !== undefined) return known;
    // Anything else is read as it would be in a table.
    const column = columnOf(name, [value]);
    if (column.type === 'empty') return NaN;
    if (type === 'categorical')
      return this.#level(k, 'levels' in column ? column.levels[0] : String(column.values[0]));
    if (holdsNumbers(column)) return this.#cell(k, column.values[0]);
    throw invalid(`The value of ${quote(name)}`, types.isDate(value) ? 'a valid date' : 'a number', value);
  }

  #level(k: number, text: string, key = levelKeys([text])[0]): number {
    return this.#levels[k].get(text) ?? this.#levels[k].get(key) ?? this.columns[k].levels.length;
  }

  #notFinite(k: number, value: unknown): OrthantError {
    const message = `The value of ${quote(this.columns[k].name)} is ${describe(value)}; give a finite number, or null for a gap.`;
    return new OrthantError('ERR_NOT_FINITE', message);
  }

  #gridCells({ data, rows, columns }: Matrix64, k: number): Float64Array {
    const place = this.#placeOf(k, columns);
    return new Float64Array(rows).map((_, i) => this.#cell(k, data[i * columns + place]));
  }

  #tableColumn(table: Table, k: number): Column {
    const { name } = this.columns[k];
    return table.source.unnamed && !table.find(name)
      ? table.columns[this.#placeOf(k, table.columns.length)]
      : table.column(name);
  }

  #tableCells(table: Table, k: number): Float64Array {
    const column = this.#tableColumn(table, k);
    if (column.type === 'empty') return new Float64Array(table.rows).fill(NaN);
    if (holdsNumbers(column)) {
      refuseInfinities(table, column);
      return column.values.map((value) => this.#cell(k, value));
    }
    if (this.columns[k].type !== 'categorical') {
      const row = column.codes.findIndex((code) => code >= 0 && Number.isNaN(Number(column.levels[code])));
      throw invalid(
        table.place(Math.max(0, row), column),
        'a number',
        column.levels[column.codes[Math.max(0, row)]],
      );
    }
    const places = levelKeys(column.levels).map((key, code) => this.#level(k, column.levels[code], key));
    return Float64Array.from(column.codes, (code) => (code < 0 ? NaN : places[code]));
  }
}
