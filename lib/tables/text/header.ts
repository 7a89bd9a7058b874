// Finds the header among the first rows of text or of a sheet, under titles and comments or not at all.
import { parseDate } from '../../core/cells/dates.js';
import { isMissingNumber } from '../../core/cells/missing.js';
import { parseNumber, plainNumber } from '../../core/cells/numbers.js';

export interface Row {
  /** Trimmed. */
  readonly cells: readonly string[];
  readonly line: number;
}

export type Kind = 'missing' | 'number' | 'date' | 'text';

/** How far down the header may be, in rows, if rows that look like data come first. */
const DEEPEST_HEADER = 20;
/** The rows of a sample that tell what its columns hold. */
const JUDGED_ROWS = 40;

export function kindOf(cell: string): Kind {
  if (!Number.isNaN(plainNumber(cell, '.'))) return 'number';
  if (isMissingNumber(cell)) return 'missing';
  if (parseDate(cell)) return 'date';
  return parseNumber(cell) ? 'number' : 'text';
}

export function isValue(cell: string): boolean {
  const kind = kindOf(cell);
  return kind === 'number' || kind === 'date';
}

/** The number of cells up to the last that is not blank. */
export function extentOf(cells: readonly string[]): number {
  return cells.findLastIndex(Boolean) + 1;
}

export function filledIn(cells: readonly string[]): number {
  return cells.reduce((count, cell) => count + Number(cell !== ''), 0);
}

/** The commonest value, and of several the largest. */
export function commonest(values: readonly number[]): number {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return [...counts].sort(([a, aCount], [b, bCount]) => bCount - aCount || b - a).at(0)?.[0] ?? 0;
}

/** A line drawn under a header, or the fence of a Markdown block. */
export function isRule(cells: readonly string[]): boolean {
  const isDrawn = (cell: string): boolean => /^(:?[-=+_]{3,}:?)?$/.test(cell) || /^```\w*$/.test(cell);
  return cells.every(isDrawn) && cells.some(Boolean);
}

/** In a row of the table's size, "#ff0000" and "#id" are cells. */
export function isComment(cells: readonly string[], size?: number): boolean {
  const [first] = cells;
  if (!/^(#|\/\/|%)/.test(first) || isMissingNumber(first)) return false;
  return cells.length !== size || /^(#+|\/\/|%+) /.test(first) || (size > 1 && filledIn(cells) === 1);
}

/** The rows of the usual size that hold values, and what each of their columns holds. */
export class Body {
  readonly size: number;
  readonly rows: readonly Row[];
  readonly extent: number;
  readonly #usualFill: number;
  /** Undefined for a column that is not mostly numbers or dates. */
  readonly #kinds: (Kind | undefined)[];

  constructor(sample: readonly Row[]) {
    const plain = sample.filter(({ cells }) => !isComment(cells));
    const valued = plain.filter(({ cells }) => cells.some(isValue));
    // A title may hold a year, but a table of text has few values or none.
    const rows = [valued, plain].find(({ length }) => length > 0 && 4 * length >= plain.length) ?? sample;
    this.size = commonest(rows.map(({ cells }) => cells.length));
    this.rows = rows.filter(({ cells }) => cells.length === this.size);
    this.extent = this.rows.reduce((most, { cells }) => Math.max(most, extentOf(cells)), 0);
    this.#usualFill = commonest(this.rows.map(({ cells }) => filledIn(cells)));
    const judged = this.rows.slice(-JUDGED_ROWS);
    this.#kinds = Array.from({ length: this.size }, (_, j) => {
      const kinds = judged.map(({ cells }) => kindOf(cells[j])).filter((kind) => kind !== 'missing');
      return (['number', 'date'] as const).find(
        (kind) => 2 * kinds.filter((its) => its === kind).length > kinds.length,
      );
    });
  }

  get valueColumns(): number {
    return this.#kinds.filter(Boolean).length;
  }

  holdsValues(column: number): boolean {
    return this.#kinds.at(column) !== undefined;
  }

  /** Whether a row is wide and full enough to be part of the table. R's header is one cell short. */
  fits({ cells }: Row): boolean {
    return (
      cells.length >= this.extent - 1 && 2 * (filledIn(cells) + Number(cells[0] === '')) > this.#usualFill
    );
  }

  /** In the columns of values: the cells that fit their column, and the number that could be names. */
  votes({ cells }: Row): { values: string[]; names: number } {
    const shift = Number(cells.length === this.extent - 1 && !cells.some(isValue));
    const kinds = cells.map((cell, j) => (this.holdsValues(j + shift) ? kindOf(cell) : 'missing'));
    const values = cells.filter((_, j) => kinds[j] === this.#kinds[j + shift]);
    return { values, names: kinds.filter((kind) => kind !== 'missing').length - values.length };
  }

  isNames(row: Row): boolean {
    const { values, names } = this.votes(row);
    return values.length === 0 && (names > 0 || this.valueColumns === 0);
  }
}

export interface Heading {
  /** Undefined if the table has no header. */
  readonly names?: readonly string[];
  /** The index in the sample of the header, or else of the first data row. */
  readonly at: number;
  /** Whether the row could have been taken the other way. */
  readonly isDoubtful?: boolean;
}

function followsGap(sample: readonly Row[], at: number): boolean {
  return at > 0 && sample[at].line > sample[at - 1].line + 1;
}

/** Whether a row is a comment, or words of the wrong number that a blank line parts from the table. */
function isAside(sample: readonly Row[], at: number, body: Body): boolean {
  const { cells } = sample[at];
  if (isComment(cells, body.size)) return true;
  const isParted = at + 2 < sample.length && followsGap(sample, at + 1) && !followsGap(sample, at + 2);
  return (
    isParted && cells.length !== body.size && extentOf(cells) !== body.extent && kindOf(cells[0]) === 'text'
  );
}

/** Whether a row of names is rather a title, or a row of group names, for the row of names after it. */
function yieldsToNext(sample: readonly Row[], at: number): boolean {
  const [upper, lower] = [sample[at].cells, sample[at + 1].cells];
  const gain = filledIn(lower.slice(1)) - filledIn(upper.slice(1));
  if (gain !== 0) return gain > 0;
  const isProse =
    upper.length <= 2 && upper.join(' ').split(' ').length > 3 && !/[([]/.test(upper.join() + lower.join());
  return followsGap(sample, at + 1) || isComment(upper) || isProse;
}

/** The first row of names that no row of data comes before, unless a blank line parts them. */
function findNames(sample: readonly Row[], body: Body): number | undefined {
  const isCandidate = (at: number): boolean => body.fits(sample[at]) && !isAside(sample, at, body);
  let sawData = false;
  for (let at = 0; at < sample.length && !(sawData && at > DEEPEST_HEADER); at++) {
    if (!isCandidate(at)) continue;
    if (!body.isNames(sample[at])) {
      const { values, names } = body.votes(sample[at]);
      sawData ||= values.length > names;
    } else if (!sawData || followsGap(sample, at)) {
      const next = sample.at(at + 1);
      const mayYield = body.valueColumns > 0 || sample[at].cells.length < body.extent;
      if (!(mayYield && next && isCandidate(at + 1) && body.isNames(next) && yieldsToNext(sample, at)))
        return at;
    }
  }
  return undefined;
}

/** NumPy writes the header as a comment. */
function namesInComment({ cells }: Row, body: Body): string[] | undefined {
  const names = [cells[0].replace(/^#+ +/, ''), ...cells.slice(1)];
  return extentOf(names) === body.extent && !names.some(isValue) ? names : undefined;
}

function isRising(numbers: readonly number[]): boolean {
  return numbers.length > 1 && numbers.every((number, j) => j === 0 || number > numbers[j - 1]);
}

/** Whether numbers in the first row are names: years, or the positions that pandas writes. */
function areNumberedNames(row: Row, values: readonly string[], body: Body): boolean {
  const later = body.rows.filter(({ line }) => line > row.line).slice(0, JUDGED_ROWS);
  const laterValues = later.flatMap((other) => body.votes(other).values);
  const isRare = (test: (cell: string) => boolean): boolean =>
    2 * laterValues.filter(test).length < laterValues.length;
  const isYear = (cell: string): boolean => /^(1[89]|20)\d\d$/.test(cell);
  if (values.every(isYear)) return isRising(values.map(Number)) && isRare(isYear);
  const isUnderLabels = row.cells[0] === '';
  const names = row.cells.slice(Number(isUnderLabels), body.extent);
  if (!names.every((cell, j) => cell === String(j))) return false;
  if (isUnderLabels) return later.length > 0 && later.every(({ cells }) => cells[0] !== '');
  return names.length > 1 && isRare((cell) => /^[+-]?\d+$/.test(cell));
}

/** For a first row that holds values, or too few cells. */
function judgeFirstRow(sample: readonly Row[], at: number, body: Body): Heading {
  const row = sample[at];
  const { values, names } = body.votes(row);
  const rises = isRising(values.map(Number));
  const isHeader = names > 0 ? names >= values.length || rises : areNumberedNames(row, values, body);
  if (isHeader) return { names: row.cells, at, isDoubtful: names <= values.length };
  const above = at > 0 ? sample[at - 1] : undefined;
  if (above && isComment(above.cells)) {
    const commented = namesInComment(above, body);
    if (commented) return { names: commented, at: at - 1 };
  } else if (above && above.cells.length > 1 && !followsGap(sample, at) && !above.cells.some(isValue)) {
    // A header of the wrong size must be reported, not skipped as a title.
    return { names: above.cells, at: at - 1 };
  }
  return {
    at,
    isDoubtful: row.cells.some((cell) => kindOf(cell) === 'text') || (rises && values.length > 4),
  };
}

/** `sample` holds no blank rows. `header` is the user's word on whether there is one. */
export function findHeading(sample: readonly Row[], body: Body, header: boolean | undefined): Heading {
  const named = findNames(sample, body);
  if (named !== undefined)
    return header === false ? { at: named } : { names: sample[named].cells, at: named };
  // A sparse or short row of values is data, to be kept or reported.
  const isInTable = (row: Row, at: number): boolean =>
    !isAside(sample, at, body) &&
    (body.fits(row) ||
      row.cells.every((cell) => kindOf(cell) !== 'text') ||
      (row.cells.length === body.size && row.cells.some(isValue)));
  const at = Math.max(0, sample.findIndex(isInTable));
  if (header === undefined) return judgeFirstRow(sample, at, body);
  return header ? { names: sample[at].cells, at } : { at };
}
