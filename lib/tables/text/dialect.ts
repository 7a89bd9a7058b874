// Finds what separates the cells, from the first lines.
import { parseDate } from '../../core/cells/dates.js';
import type { Reading } from '../reading.js';
import { commonest, isComment, isRule, isValue, kindOf, type Row } from './header.js';
import { LF } from './lines.js';
import { SPACE, Splitter, TAB, type Dialect, type Gutters } from './splitter.js';

/** Of two that fit equally well, the earlier is taken. */
const DELIMITERS = [TAB, ...Buffer.from(';|,'), SPACE];
const JUDGED_ROWS = 100;
const JUDGED_CELLS = 50;
/** The most title lines that aligned columns are sought under. */
const MOST_TITLES = 5;

/** The first rows that are not blank, up to a number of rows and of cells. */
export function firstRows(splitter: Splitter, mostRows: number, mostCells = Infinity): Row[] {
  const rows: Row[] = [];
  let total = 0;
  while (
    splitter.position < splitter.bytes.length &&
    rows.length < mostRows &&
    (total < mostCells || rows.length < 30)
  ) {
    const { line } = splitter;
    const cells = splitter.next();
    if (!cells) break;
    if (!cells.some(Boolean)) continue;
    // Between spaces, the mark of a comment is a cell of its own.
    const isMarked =
      splitter.dialect.delimiter === SPACE && cells.length > 1 && /^(#+|\/\/|%+)$/.test(cells[0]);
    rows.push({ cells: isMarked ? [`${cells[0]} ${cells[1]}`, ...cells.slice(2)] : cells, line });
    total += cells.length;
  }
  return rows;
}

function rowsUnder(delimiter: number, head: Buffer, name: string): (readonly string[])[] {
  const splitter = new Splitter({ delimiter }, name);
  splitter.start(head);
  const rows = firstRows(splitter, 10 * JUDGED_ROWS, 1e4).map(({ cells }) => cells);
  return rows.filter((cells) => !isComment(cells, cells.length) && !isRule(cells)).slice(0, JUDGED_ROWS);
}

/** High if rows split into equal numbers of cells that are values, and 0 if most do not split. */
function fitness(rows: readonly (readonly string[])[], delimiter: number): number {
  const valued = rows.filter((cells) => cells.length > 1 && cells.some(isValue));
  const isFew = delimiter === SPACE ? 2 * valued.length < rows.length - 1 : 4 * valued.length < rows.length;
  const size = commonest((isFew ? rows : valued).map(({ length }) => length));
  const usual = rows.filter(({ length }) => length === size);
  // Words are no columns.
  if (size < 2 || (delimiter === SPACE && (isFew || valued.length === 0))) return 0;
  const cells = usual.flatMap((row) => row.slice(0, JUDGED_CELLS));
  const values = cells.filter((cell) => kindOf(cell) !== 'text').length / cells.length;
  const hasHeader = rows.some((row) => row.length === size && !row.some(isValue));
  return usual.length / rows.length + values + (hasHeader ? 0.5 : 0) - (delimiter === SPACE ? 0.25 : 0);
}

/** Whether the lines are whole values that the delimiter would cut, such as 1,5 or a date with its time. */
function isOneColumn(lines: readonly string[], rows: readonly (readonly string[])[]): boolean {
  if (lines.every((line) => parseDate(line))) return true;
  if (rows.length < 2) return false;
  const size = commonest(rows.slice(1).map(({ length }) => length));
  const hasOneName = rows[0].length === 1 || rows[0].length > size;
  const hasNames = rows.some(
    (cells) => cells.length === size && cells.every((cell) => kindOf(cell) === 'text'),
  );
  return (
    hasOneName &&
    !hasNames &&
    kindOf(lines[0]) === 'text' &&
    lines.slice(1).every((line) => kindOf(line) !== 'text')
  );
}

/** The runs of positions that are blank in every line. The first line may be a header. */
function guttersOf(lines: readonly string[]): Gutters {
  const used = new Uint8Array(Math.max(...lines.map(({ length }) => length)));
  for (const line of lines) for (let at = 0; at < line.length; at++) if (line[at] !== ' ') used[at] = 1;
  const gaps = Array.from(
    used.join('').matchAll(/(?<=1)0+(?=1)/g),
    ({ index, 0: gap }) => [index, index + gap.length] as const,
  );
  const isColumn = (from = 0, to?: number): boolean =>
    lines[0].slice(from, to).trim() !== '' && lines.slice(1).some((line) => line.slice(from, to).trim());
  // One space may also lie within a name or a value, and then one side lacks the name or the values.
  return gaps.filter(
    ([from, to], i) =>
      to - from > 1 || (isColumn(i > 0 ? gaps[i - 1][1] : 0, from) && isColumn(to, gaps.at(i + 1)?.[0])),
  );
}

/** For columns padded with spaces, whose cells may be blank or hold spaces themselves. */
function findGutters(head: Buffer): Gutters | undefined {
  const all = head
    .toString('utf8', 0, 1 << 18)
    .split(/[\r\n]+/)
    .slice(0, -1);
  const lines = all.filter((line) => !/^\s*(#|[-=+ ]*$)/.test(line.slice(0, 200))).slice(0, 1000);
  const size = commonest(lines.map((line) => line.trim().split(/ {2,}/).length));
  if (size < 2 || lines.some((line) => line.includes('\t'))) return undefined;
  for (let titles = 0; titles <= MOST_TITLES && titles + 1 < lines.length; titles++) {
    const gutters = guttersOf(lines.slice(titles));
    if (gutters.length + 1 >= size) return gutters;
    if (lines[titles].trim().includes('  ')) break;
  }
  return undefined;
}

/** `head` is the first block of lines, without those that the user skips. */
export function findDialect(head: Buffer, { table, options }: Reading): Dialect {
  if (options.delimiter) return { delimiter: options.delimiter.charCodeAt(0) };
  const candidates = DELIMITERS.filter(
    (delimiter) => head.includes(delimiter) || (delimiter === SPACE && head.includes(TAB)),
  ).map((delimiter) => {
    const rows = rowsUnder(delimiter, head, table.name);
    return { delimiter, rows, score: fitness(rows, delimiter) };
  });
  const best = candidates
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score)
    .at(0);
  if (!best || (best.delimiter === SPACE && best.rows.some(({ length }) => length !== best.rows[0].length))) {
    const gutters = findGutters(head);
    if (gutters) return { delimiter: SPACE, gutters };
  }
  if (!best) return { delimiter: LF };
  const separator = String.fromCharCode(best.delimiter);
  const lines = best.rows.map((cells) => cells.join(separator));
  if (!', '.includes(separator) || !isOneColumn(lines, best.rows)) return { delimiter: best.delimiter };
  if (
    separator === ',' &&
    options.decimal === undefined &&
    best.rows.slice(1).every(({ length }) => length === 2)
  ) {
    table.warn(
      `${table.name} is read as one column of numbers that hold commas. If it has two, pass --delimiter ,`,
    );
  }
  return { delimiter: LF };
}
