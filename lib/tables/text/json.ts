// JSON and JSON Lines: records, rows or columns.
import { isRecord } from '../../core/checks.js';
import { counted, describe } from '../../core/words.js';
import { checkMemory, parseError, type Pieces, type Reading } from '../reading.js';
import { kindOf } from './header.js';
import { isScalar, tableIn } from './json-document.js';
import { JsonValues } from './json-values.js';

const PREAMBLE = /^(\s*(```|#|\/\/).*[\r\n])*\s*/;
/** Items of a document that are added between two turns of the event loop. */
const ITEMS_PER_PIECE = 4096;

function withoutPreamble(start: string): string {
  return start.slice(PREAMBLE.exec(start.slice(0, 1024))?.[0].length);
}

/** A header such as [time],[speed] or a first cell such as {GUID} is not JSON. */
export function looksLikeJson(start: string): boolean {
  return /^\s*(\{(?![\w-]+\})|\[\s*([[\]{"\d/-]|null|true|false|NaN|$))/.test(withoutPreamble(start));
}

/** Adds items that are all records, all rows or all single values. */
class Items {
  #areRecords: boolean | undefined;

  constructor(private readonly reading: Reading) {}

  setNames(names: readonly unknown[]): void {
    for (const name of names) this.reading.table.addColumn(String(name));
    this.#areRecords = false;
  }

  add(item: unknown, position: number): void {
    const { table } = this.reading;
    checkMemory(this.reading);
    if (this.#areRecords === undefined && this.#takesAsHeader(item)) return;
    if (this.#areRecords && item === null) table.endRows(position);
    else if (this.#areRecords !== isRecord(item)) {
      const wanted = this.#areRecords ? 'a record' : 'a row of values';
      throw parseError(
        `${table.place(position)} has ${describe(item)}, but the first item is ${wanted}; make all alike.`,
      );
    } else if (isRecord(item)) table.addRecord(item, position);
    else this.#addRow(Array.isArray(item) ? item : [item], position);
  }

  /** Sets up the columns from the first item. */
  #takesAsHeader(item: unknown): boolean {
    const { table, options } = this.reading;
    this.#areRecords = isRecord(item);
    if (this.#areRecords) return false;
    const cells: unknown[] = Array.isArray(item) ? item : [item];
    const isName = (cell: unknown): boolean => typeof cell === 'string' && kindOf(cell) === 'text';
    const isHeader = Array.isArray(item) && (options.header ?? cells.every(isName));
    this.setNames(isHeader ? cells : [...cells.keys()]);
    table.unnamed = !isHeader;
    return isHeader;
  }

  #addRow(cells: readonly unknown[], position: number): void {
    const { table, options } = this.reading;
    const { columns } = table;
    if (cells.length !== columns.length && !(options.badRows === 'fill' && cells.length < columns.length)) {
      const found = `${table.place(position)} has ${counted(cells.length, 'value')}, but the first row has ${columns.length}`;
      if (options.badRows !== 'skip')
        throw parseError(`${found}. Mend it, or pass --bad-rows skip to leave such rows out.`);
      table.warn(`${found}, and is left out.`);
      return;
    }
    for (let j = 0; j < columns.length; j++) columns[j].add(cells[j]);
    table.endRows(position);
  }
}

async function* readDocument(document: unknown, reading: Reading): Pieces {
  const { names, items } = tableIn(document, reading);
  const reader = new Items(reading);
  reading.table.locate = (position) => `record ${position}`;
  if (names) reader.setNames(names);
  let position = 0;
  for (const item of items) {
    reader.add(item, ++position);
    if (position % ITEMS_PER_PIECE === 0) yield;
  }
}

export async function* readJson(text: AsyncIterable<Buffer>, start: string, reading: Reading): Pieces {
  const { table } = reading;
  const body = withoutPreamble(start);
  const isList = /^\s*\[\s*[[\]{/]/.test(body);
  // Lines tell nothing in an array that was written on one.
  const isByLine = !isList || /^[^\r\n]*[\r\n]+\s*\S/.test(body);
  if (!isByLine) table.locate = (position) => `record ${position}`;
  const items = new Items(reading);
  // A first value that is not a flat record may be the whole table, which shows only when no second one comes.
  let held: [unknown, number] | undefined;
  let count = 0;
  const values = new JsonValues(table.name, isList, (value, line) => {
    if (held) items.add(...held);
    const mayBeTable = ++count === 1 && !isList && !(isRecord(value) && Object.values(value).every(isScalar));
    held = mayBeTable ? [value, line] : undefined;
    if (!held) items.add(value, isByLine ? line : count);
  });
  for await (const chunk of text) {
    values.write(chunk);
    yield;
  }
  values.end();
  if (held) yield* readDocument(held[0], reading);
}
