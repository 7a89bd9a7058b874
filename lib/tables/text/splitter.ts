// The general reader of delimited text: RFC 4180, with padding, any line end and stray quotes allowed.
import { isAscii } from 'node:buffer';
import { checkWidth, limitError, LIMITS } from '../../core/cells/limits.js';
import { byteSize } from '../../core/words.js';
import { afterLineEnd, CR, LF } from './lines.js';

export const [TAB, SPACE, QUOTE, BACKSLASH] = [9, 32, 34, 92];

/** V8 copies a slice of up to this length, and points into the source for a longer one. */
const LONGEST_COPIED_SLICE = 12;

/** The spaces between aligned columns, each from its first character up to its last. */
export type Gutters = readonly (readonly [number, number])[];

export interface Dialect {
  /** A byte. `SPACE` stands for any run of spaces and tabs, and `LF` for a single column. */
  readonly delimiter: number;
  /** Set if cells are told apart by their position in the line. */
  readonly gutters?: Gutters;
}

/** A line that runs across a gutter, such as a title, is one cell. */
export function cutAt(gutters: Gutters, line: string): string[] {
  const cuts = gutters.map(([from, to]) => {
    const cut = line.padEnd(to).indexOf(' ', from);
    return cut < to ? cut : -1;
  });
  if (cuts.includes(-1)) return [line.trim()];
  return [0, ...cuts].map((from, j) => line.slice(from, cuts.at(j)).trim());
}

/** Splits the rows of a block that ends with a line end. */
export class Splitter {
  bytes: Buffer = Buffer.alloc(0);
  position = 0;
  /** The line on which the next row starts. */
  line = 1;
  /** Whether the last row was nothing but "", as pandas writes a gap in a single column. */
  wasQuotedBlank = false;
  #linesInCells = 0;
  /** The block as a string, or false if it is not ASCII. Slicing that is much faster than decoding a cell. */
  #ascii: string | false | undefined;

  constructor(
    readonly dialect: Dialect,
    private readonly name: string,
  ) {}

  start(bytes: Buffer): void {
    this.bytes = bytes;
    this.position = 0;
    this.#ascii = undefined;
  }

  /** Part of the block as a string. */
  text(from: number, to: number): string {
    // A longer slice would keep the whole block alive.
    if (to - from > LONGEST_COPIED_SLICE) return this.bytes.toString('utf8', from, to);
    this.#ascii ??= isAscii(this.bytes) && this.bytes.toString('latin1');
    return this.#ascii ? this.#ascii.slice(from, to) : this.bytes.toString('utf8', from, to);
  }

  skipEmptyLines(): void {
    for (; this.position < this.bytes.length && this.#isLineEnd(this.position); this.line++) {
      this.position = afterLineEnd(this.bytes, this.position);
    }
  }

  /** The trimmed cells of the next row; or undefined, with no move, if a quote is open at the block's end. */
  next(): string[] | undefined {
    const { bytes, dialect, position: start } = this;
    if (dialect.gutters) return cutAt(dialect.gutters, this.nextLine());
    const cells: string[] = [];
    this.#linesInCells = 0;
    for (;;) {
      this.#skipPadding();
      if (dialect.delimiter === SPACE && cells.length > 0 && this.#isLineEnd(this.position)) break;
      const cell = bytes[this.position] === QUOTE ? this.#quotedCell() : this.#bareCell();
      if (cell === undefined) {
        this.position = start;
        return undefined;
      }
      if (cells.push(cell.trim()) > LIMITS.columns) checkWidth(this.#place(), cells.length);
      if (this.#isLineEnd(this.position)) break;
      if (dialect.delimiter !== SPACE) this.position++;
    }
    this.wasQuotedBlank = cells.length === 1 && cells[0] === '' && bytes[start] === QUOTE;
    this.position = afterLineEnd(bytes, this.position);
    this.line += 1 + this.#linesInCells;
    // Between spaces, the mark of a comment would be a cell of its own.
    if (dialect.delimiter === SPACE && cells.length > 1 && /^(#+|\/\/|%+)$/.test(cells[0])) {
      cells.splice(0, 2, `${cells[0]} ${cells[1]}`);
    }
    return cells;
  }

  /** The next line as it stands. */
  nextLine(): string {
    const start = this.position;
    let end = start;
    while (!this.#isLineEnd(end)) end++;
    this.position = afterLineEnd(this.bytes, end);
    this.line++;
    return this.bytes.toString('utf8', start, end);
  }

  #place(): string {
    return `${this.name}, line ${this.line},`;
  }

  #isLineEnd(at: number): boolean {
    return this.bytes[at] === LF || this.bytes[at] === CR;
  }

  #endsCell(at: number): boolean {
    const [byte, delimiter] = [this.bytes[at], this.dialect.delimiter];
    return byte === delimiter || byte === LF || byte === CR || (byte === TAB && delimiter === SPACE);
  }

  #afterPadding(from: number): number {
    const { bytes, dialect } = this;
    let at = from;
    while (bytes[at] === SPACE || (bytes[at] === TAB && dialect.delimiter !== TAB)) at++;
    return at;
  }

  #skipPadding(): void {
    this.position = this.#afterPadding(this.position);
  }

  #cellText(from: number, to: number): string {
    if (to - from <= LIMITS.cellBytes) return this.text(from, to);
    throw limitError(
      this.#place(),
      `a cell of over ${byteSize(LIMITS.cellBytes)}`,
      'check its quotes and delimiter',
    );
  }

  #bareCell(): string {
    const start = this.position;
    let end = start;
    while (!this.#endsCell(end)) end++;
    this.position = end;
    return this.#cellText(start, end);
  }

  #quotedCell(): string | undefined {
    const { bytes, position: open } = this;
    let usesBackslash = false;
    for (let at = bytes.indexOf(QUOTE, open + 1); at >= 0; at = bytes.indexOf(QUOTE, at + 1)) {
      const isEscaped = bytes[at - 1] === BACKSLASH;
      if (isEscaped && usesBackslash) continue;
      if (bytes[at + 1] === QUOTE) {
        at++;
        continue;
      }
      const end = this.dialect.delimiter === SPACE ? at + 1 : this.#afterPadding(at + 1);
      if (this.#endsCell(end)) {
        this.position = end;
        return this.#unquote(this.#cellText(open + 1, at), usesBackslash);
      }
      // The quote was part of the text, as in: "Big" Joe.
      if (!isEscaped) return this.#bareCell();
      usesBackslash = true;
    }
    return undefined;
  }

  #unquote(text: string, usesBackslash: boolean): string {
    if (!/["\r\n]/.test(text)) return text;
    const lines = text.split(/\r\n?|\n/);
    this.#linesInCells += lines.length - 1;
    return lines.join('\n').replaceAll(usesBackslash ? '\\"' : '""', '"');
  }
}
