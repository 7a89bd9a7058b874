import { types } from 'node:util';
import { allocate } from '../matrix.js';
import { dateText } from '../table.js';
import type { DateOrder } from './dates.js';
import { plainNumber, type DecimalMark } from './numbers.js';

/** Past this many distinct texts a column holds names or times, and looking for repeats no longer pays. */
const MOST_SHARED_TEXTS = 1 << 16;
/** What a string costs beside its characters, with its place in the lists. */
const TEXT_OVERHEAD = 64;

/** `text` keeps labels as they are written, so that only a blank is missing. */
export const GIVEN_TYPES = ['numeric', 'date', 'categorical', 'text'] as const;
export type GivenType = (typeof GIVEN_TYPES)[number];

/** What is known about a column, and holds for all its later batches. */
export interface Settled {
  type?: GivenType;
  verbatim?: boolean;
  /** Whether "+" is among the labels. */
  hasSigns?: boolean;
  mark?: DecimalMark;
  order?: DateOrder;
  /** The topics already warned of. */
  readonly warned: Set<string>;
}

function grown<Values extends Float64Array | Int32Array>(
  Type: new (length: number) => Values,
  old: Values,
  length: number,
): Values {
  const values = allocate(Type, length);
  values.set(old);
  return values;
}

/** The cells of a column whose type is not yet known: numbers as they are, and each distinct text once. */
export class RawColumn {
  readonly settled: Settled = { warned: new Set() };
  /** The mark with which text is turned to a number at once. Without one, all text is kept as written. */
  eagerMark: DecimalMark | undefined;
  /** The value in a row that has no cell. */
  absent = NaN;
  /** Whether to leave the column out while it has no value. */
  isOptional = false;

  length = 0;
  /** NaN where the cell is text or missing. */
  values = new Float64Array(0);
  valuesAreDates = false;
  /** 1 + the index of a row's text, or 0. It may be shorter than the column. */
  codes = new Int32Array(0);
  texts: string[] = [];
  textBytes = 0;
  #codeOfText = new Map<string, number>();
  #sawDate = false;

  constructor(readonly name: string) {}

  addNumber(value: number): void {
    if (this.length === this.values.length) this.reserve(this.length + 1);
    this.values[this.length++] = value;
  }

  /** The text must be trimmed. */
  addText(text: string): void {
    const value = this.eagerMark && !this.valuesAreDates ? plainNumber(text, this.eagerMark) : NaN;
    this.addNumber(value);
    if (text === '' || !Number.isNaN(value)) return;
    let code = this.texts.length < MOST_SHARED_TEXTS ? this.#codeOfText.get(text) : undefined;
    if (code === undefined) {
      code = this.texts.push(text);
      this.textBytes += TEXT_OVERHEAD + text.length;
      if (code < MOST_SHARED_TEXTS) this.#codeOfText.set(text, code);
    }
    if (this.codes.length < this.length) this.codes = grown(Int32Array, this.codes, this.values.length);
    this.codes[this.length - 1] = code;
  }

  /** Any JavaScript value. */
  add(cell: unknown): void {
    if (typeof cell === 'string') this.addText(cell.trim());
    else if (cell === null || cell === undefined) this.addNumber(NaN);
    else if (typeof cell === 'number' || typeof cell === 'bigint') {
      if (this.valuesAreDates) this.addText(String(cell));
      else this.addNumber(Number(cell));
    } else if (types.isDate(cell)) this.#addDate(cell.getTime());
    else this.addText(textOf(cell));
  }

  /** Fills the rows that had no cell. */
  padTo(rows: number): void {
    if (this.length >= rows) return;
    this.reserve(rows);
    this.values.fill(this.absent, this.length, rows);
    this.length = rows;
  }

  reserve(rows: number): void {
    if (rows <= this.values.length) return;
    this.values = grown(Float64Array, this.values, Math.max(rows, 2 * this.values.length, 8));
  }

  /** Forgets the cells, for the next batch. */
  clear(): void {
    this.length = this.textBytes = 0;
    this.values = new Float64Array(0);
    this.codes = new Int32Array(0);
    this.texts = [];
    this.#codeOfText = new Map();
  }

  #addDate(time: number): void {
    if (!this.#sawDate) this.valuesAreDates = this.values.subarray(0, this.length).every(Number.isNaN);
    this.#sawDate = true;
    if (this.valuesAreDates || Number.isNaN(time)) this.addNumber(time);
    else this.addText(dateText(time));
  }
}

function textOf(cell: unknown): string {
  if (typeof cell !== 'object') return (cell as boolean).toString();
  const plain = (_: string, value: unknown): unknown => {
    if (typeof value === 'bigint') return Number(value);
    return ArrayBuffer.isView(value) ? Array.from(value as Uint8Array) : value;
  };
  return JSON.stringify(cell, plain);
}
