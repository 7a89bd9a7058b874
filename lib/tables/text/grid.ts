// Adds the rows under a header to the table, and tells data from what else people put there.
import type { RawColumn } from '../../core/cells/raw-column.js';
import type { TableBuilder } from '../../core/cells/table-builder.js';
import { foldName } from '../../core/table.js';
import { counted, quote } from '../../core/words.js';
import { parseError, type Reading } from '../reading.js';
import { extentOf, filledIn, isComment, isRule, isValue, kindOf, type Row } from './header.js';
import type { Layout } from './layout.js';

const TOTAL = /^((grand )?totals?|sum|summe|gesamt):?$/i;
/** More lines than this are no footer. */
const LONGEST_FOOTER = 50;

/** A row, with its cells as numbers and dates where the source knows them. */
export interface GridRow extends Row {
  readonly values?: readonly unknown[];
}

function keyOf(cells: readonly string[]): string {
  return cells.slice(0, extentOf(cells)).map(foldName).join('\n');
}

export class Grid {
  readonly table: TableBuilder;
  readonly slots: readonly (RawColumn | undefined)[];
  readonly usualSize: number;

  /** The rows above the data, and the first cell that each has. */
  readonly #top: Set<string>;
  readonly #topStarts: Set<string>;
  readonly #names: Set<string>;
  /** Rows that are a footer if no data follows. */
  #held: GridRow[] = [];
  #totalsAreData = false;
  #hasData = false;
  /** The first of the blank rows since the last data, if they could be rows of gaps. */
  #blankLine: number | undefined;
  readonly #warned = new Set<string>();
  readonly #badLines = { skip: { first: 0, count: 0 }, fill: { first: 0, count: 0 } };

  constructor(
    private readonly layout: Layout,
    private readonly reading: Reading,
  ) {
    ({ slots: this.slots, usualSize: this.usualSize } = layout);
    this.table = reading.table;
    const worded = layout.top.filter(({ cells }) => cells.some((cell) => kindOf(cell) === 'text'));
    this.#top = new Set(worded.map(({ cells }) => keyOf(cells)));
    this.#topStarts = new Set(worded.map(({ cells }) => foldName(cells.find(Boolean) ?? '')));
    this.#names = new Set(layout.header?.cells.filter((cell) => kindOf(cell) === 'text').map(foldName));
  }

  /** Whether a row of data may now be added without passing through `add`. */
  get takesFastRows(): boolean {
    return this.#hasData && this.#held.length === 0 && this.#blankLine === undefined;
  }

  get followsBlank(): boolean {
    return this.#blankLine !== undefined || !this.#hasData;
  }

  /** Whether a row whose first text is this one may be other than data. */
  isSuspect(text: string): boolean {
    if (/^([#%/`]|:?[-=+_]{3})/.test(text) || (!this.#totalsAreData && TOTAL.test(text))) return true;
    const folded = text.toLowerCase();
    return this.#topStarts.has(folded) || this.#names.has(folded);
  }

  /** `isGap` marks a blank row that its writer meant as a missing value. */
  add(row: GridRow, isGap = false): void {
    const { cells, line } = row;
    if (line < this.layout.firstLine) return;
    const first = cells.find(Boolean);
    if (first === undefined && !(isGap && this.slots.length === 1)) {
      if (this.#hasData && cells.length >= this.slots.length) this.#blankLine ??= line;
    } else if (first !== undefined && this.#isNotData(row, foldName(first))) this.#blankLine = undefined;
    else if (first !== undefined && this.#mayBeFooter(row, first)) this.#held.push(row);
    else {
      for (const held of this.#held.splice(0)) {
        this.#totalsAreData ||= TOTAL.test(held.cells.find(Boolean) ?? '');
        this.#addData(held);
      }
      this.#addData(row);
    }
  }

  end(): void {
    const { table } = this;
    if (this.#held.length > 0) {
      const [{ cells, line }] = this.#held;
      const start = `${table.place(line)} (${quote(cells.find(Boolean) ?? '')})`;
      table.warn(
        `Left out ${counted(this.#held.length, 'row')} of totals or notes below the data, from ${start}.`,
      );
    }
    for (const [rule, { first, count }] of Object.entries(this.#badLines)) {
      const action = rule === 'skip' ? 'Left out' : 'Filled up';
      if (count > 1)
        table.warn(
          `${action} ${counted(count, 'row')} of the wrong size in all, from ${table.place(first)}.`,
        );
    }
  }

  #warnOnce(topic: string, message: string): void {
    if (!this.#warned.has(topic)) this.table.warn(message);
    this.#warned.add(topic);
  }

  #isNotData({ cells, line }: Row, first: string): boolean {
    if (this.#topStarts.has(first) && this.#top.has(keyOf(cells))) return true;
    if (this.#names.size > 1 && this.#names.has(first) && this.layout.body.valueColumns > 0) {
      const names = new Set(cells.filter(Boolean).map(foldName));
      if (names.size === this.#names.size && [...names].every((name) => this.#names.has(name))) {
        throw parseError(
          `${this.table.place(line)} repeats the header in another order; split the file there.`,
        );
      }
    }
    if (isRule(cells) && (!this.#hasData || cells.length !== this.usualSize || first.startsWith('`')))
      return true;
    if (!isComment(cells, this.usualSize)) return false;
    if (cells.length === this.usualSize && (cells.length === 1 || cells.some(isValue))) {
      this.#warnOnce('comment', `Skipped ${this.table.place(line)}, and any like it, as a comment.`);
    }
    return true;
  }

  #mayBeFooter({ cells }: Row, first: string): boolean {
    if (!this.#hasData || this.#held.length >= LONGEST_FOOTER || this.slots.length === 1) return false;
    const { body } = this.layout;
    if (TOTAL.test(first)) return !this.#totalsAreData && body.valueColumns > 0;
    if (cells.length >= this.slots.length) {
      const isProse = /: |\S+ \S+ \S+ \S/.test(first.slice(0, 200)) && cells[0] === first;
      return isProse && filledIn(cells) === 1 && (body.holdsValues(0) || body.valueColumns > 1);
    }
    return kindOf(first) === 'text' && first.includes(' ') && !cells.some(isValue);
  }

  #addData({ cells, values, line }: GridRow): void {
    const { slots, table } = this;
    if (cells.length !== slots.length && !this.#acceptsSize(cells, line)) return;
    if (this.#blankLine !== undefined) {
      const advice = 'If such rows stand for missing values, write NA in them';
      this.#warnOnce(
        'blank',
        `Skipped the blank row at ${table.place(this.#blankLine)}, and any like it. ${advice}.`,
      );
      this.#blankLine = undefined;
    }
    for (let j = 0; j < slots.length; j++) {
      if (values) slots[j]?.add(values[j]);
      else slots[j]?.addText(cells.at(j) ?? '');
    }
    table.endRows(line);
    this.#hasData = true;
  }

  #acceptsSize(cells: readonly string[], line: number): boolean {
    const { slots, table } = this;
    const extent = extentOf(cells);
    // A blank inside a row that is longer than the others may have pushed the later cells along.
    const isTrailing =
      extent <= slots.length && (cells.length <= this.usualSize || filledIn(cells) === extent);
    if (cells.length > slots.length && isTrailing) return true;
    // Without a header, the last columns may be no more than trailing separators.
    if (table.unnamed && cells.length < slots.length && cells.length === this.layout.body.extent) return true;
    const expected = `${this.layout.header ? 'the header has' : 'most rows have'} ${slots.length}`;
    const found = `${table.place(line)} has ${counted(cells.length, 'cell')}, but ${expected}`;
    const { badRows = 'error' } = this.reading.options;
    const isShort = cells.length < slots.length;
    if (badRows === 'error' || (badRows === 'fill' && !isShort)) {
      const cause = isShort
        ? 'or --bad-rows fill if the last cells are gaps'
        : 'or --delimiter if it is split wrongly';
      throw parseError(`${found}. Mend it, or pass --bad-rows skip to leave such rows out, ${cause}.`);
    }
    const bad = this.#badLines[badRows];
    if (bad.count++ === 0) {
      bad.first = line;
      table.warn(`${found}, and is ${badRows === 'skip' ? 'left out' : 'filled up with gaps'}.`);
    }
    return badRows === 'fill';
  }
}
