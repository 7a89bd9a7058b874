// The fast path for ordinary rows, which makes no string of a number. It gives up on any other row.
import { LIMITS } from '../../core/cells/limits.js';
import type { Grid } from './grid.js';
import { afterLineEnd, CR, LF } from './lines.js';
import { scanNumber } from './scan-number.js';
import { QUOTE, SPACE, TAB, type Splitter } from './splitter.js';

export class FastRows {
  /** For each cell of a row, its decimal mark, or 0 if it is kept as text. */
  readonly #marks: Uint8Array;
  readonly #numbers: Float64Array;
  /** The text of each cell whose number is NaN. */
  readonly #texts: string[];
  readonly #delimiter: number;
  /** The byte that pads cells beside a space. */
  readonly #padding: number;

  constructor(
    private readonly splitter: Splitter,
    private readonly grid: Grid,
  ) {
    this.#marks = Uint8Array.from(
      { length: grid.usualSize },
      (_, j) => grid.slots.at(j)?.eagerMark?.charCodeAt(0) ?? 0,
    );
    this.#numbers = new Float64Array(grid.usualSize);
    this.#texts = new Array<string>(grid.usualSize).fill('');
    this.#delimiter = splitter.dialect.delimiter;
    this.#padding = this.#delimiter === TAB ? SPACE : TAB;
  }

  /** Adds rows until the block ends or one needs the general reader. */
  run(): void {
    const { splitter, grid } = this;
    if (splitter.dialect.gutters || !grid.takesFastRows) return;
    while (splitter.position < splitter.bytes.length) {
      const end = this.#scanRow(splitter.bytes, splitter.position);
      if (end < 0) return;
      this.#addRow();
      grid.table.endRows(splitter.line++);
      splitter.position = afterLineEnd(splitter.bytes, end);
    }
  }

  #addRow(): void {
    const [numbers, { slots }] = [this.#numbers, this.grid];
    for (let j = 0; j < slots.length; j++) {
      if (Number.isNaN(numbers[j])) slots[j]?.addText(this.#texts[j]);
      else slots[j]?.addNumber(numbers[j]);
    }
  }

  /** Where the row ends, or -1 unless it has the usual size and no sign of being other than data. */
  #scanRow(bytes: Buffer, start: number): number {
    const marks = this.#marks;
    const delimiter = this.#delimiter;
    const padding = this.#padding;
    let at = start;
    let numbers = 0;
    let texts = 0;
    for (let j = 0; j < marks.length; j++) {
      if (j > 0 && bytes[at++] !== delimiter) return -1;
      while (bytes[at] === SPACE || bytes[at] === padding) at++;
      let end = marks[j] === 0 ? -1 : this.#scanNumber(bytes, at, j);
      if (end >= 0) numbers++;
      else if ((end = this.#scanText(bytes, at, j)) < 0) return -1;
      else if (this.#texts[j] !== '') {
        if (j >= this.grid.slots.length || (texts++ === 0 && this.grid.isSuspect(this.#texts[j]))) return -1;
      }
      at = end;
    }
    if (delimiter === SPACE) while (bytes[at] === SPACE) at++;
    // A row of blanks is skipped, and a lone text may be a note below the data.
    return (numbers > 0 || texts > 1) && (bytes[at] === LF || bytes[at] === CR) ? at : -1;
  }

  /** Where the cell ends, or -1 unless it is a plain number, bare or quoted. */
  #scanNumber(bytes: Buffer, start: number, slot: number): number {
    const isQuoted = bytes[start] === QUOTE;
    let end = scanNumber(bytes, isQuoted ? start + 1 : start, this.#marks[slot], this.#numbers, slot);
    if (end < 0 || (isQuoted && bytes[end++] !== QUOTE)) return -1;
    const next = bytes[end];
    return next === this.#delimiter || next === LF || next === CR ? end : -1;
  }

  /** Where the cell ends, or -1 unless it is bare, or quoted with no quote or line end inside. */
  #scanText(bytes: Buffer, start: number, slot: number): number {
    const isQuoted = bytes[start] === QUOTE;
    const stop = isQuoted ? QUOTE : this.#delimiter;
    const from = isQuoted ? start + 1 : start;
    let end = from;
    for (let byte = bytes[end]; byte !== stop && byte !== LF && byte !== CR; byte = bytes[++end]) {
      if (byte === TAB) return -1;
    }
    const isAbsent = end === start && this.#delimiter === SPACE;
    if (isAbsent || end - from > LIMITS.cellBytes || (isQuoted && bytes[end] !== QUOTE)) return -1;
    this.#numbers[slot] = NaN;
    this.#texts[slot] = end === from ? '' : this.splitter.text(from, end).trim();
    return isQuoted ? end + 1 : end;
  }
}
