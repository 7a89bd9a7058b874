// Finds what separates the cells, from the first lines.
import { parseDate } from '../../core/cells/dates.js';
import { OrthantError } from '../../core/errors.js';
import { quote } from '../../core/words.js';
import type { Reading } from '../reading.js';
import { commonest, isComment, isRule, isValue, kindOf, type Row } from './header.js';
import { LF } from './lines.js';
import { cutAt, SPACE, Splitter, TAB, type Dialect, type Gutters } from './splitter.js';

const [SEMICOLON, BAR, COMMA] = Buffer.from(';|,');
/** Of two that fit equally well, the earlier is taken. */
const DELIMITERS = [TAB, SEMICOLON, BAR, COMMA, SPACE];
/** A number that another delimiter would have set free. */
const GLUED = /^-?[\d.]+[\t;|, ]|[\t;|,]-?[\d.]+$/;
const JUDGED_ROWS = 100;
/** However wide the rows are. */
const FEWEST_ROWS = 6;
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
    (total < mostCells || rows.length < FEWEST_ROWS)
  ) {
    const { line } = splitter;
    const cells = splitter.next();
    if (!cells) break;
    if (!cells.some(Boolean)) continue;
    rows.push({ cells, line });
    total += cells.length;
  }
  return rows;
}

function rowsUnder(delimiter: number, head: Buffer, name: string): Row[] {
  const splitter = new Splitter({ delimiter }, name);
  splitter.start(head);
  const rows = firstRows(splitter, 2 * JUDGED_ROWS, JUDGED_ROWS * JUDGED_CELLS);
  return rows.filter(({ cells }) => !isComment(cells, cells.length) && !isRule(cells)).slice(0, JUDGED_ROWS);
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
  const texts = cells.filter((cell) => kindOf(cell) === 'text');
  const values =
    1 - (texts.length + 2 * texts.filter((cell) => GLUED.test(cell.slice(0, 200))).length) / cells.length;
  const hasHeader = rows.some((row) => row.length === size && !row.some(isValue));
  return 2 + usual.length / rows.length + values + (hasHeader ? 0.5 : 0) - (delimiter === SPACE ? 0.25 : 0);
}

/** Whether the lines are whole cells that a comma or space would cut: 1,5 or Room 1 or a date with its time. */
function isOneColumn(
  lines: readonly string[],
  rows: readonly (readonly string[])[],
  delimiter: number,
): boolean {
  if (lines.every((line) => parseDate(line))) return true;
  const body = rows.slice(1);
  const size = commonest(body.map(({ length }) => length));
  const hasOneName =
    kindOf(lines[0]) === 'text' && (rows[0].length === 1 || (delimiter === SPACE && rows[0].length > size));
  const hasNames = body.some(
    (cells) => cells.length === size && cells.every((cell) => kindOf(cell) === 'text'),
  );
  // R's row names, under a header that is one cell short.
  const isNumbered =
    body.length > 2 && body.every((cells, i) => cells.length > 1 && cells[0] === String(i + 1));
  if (body.length === 0 || !hasOneName || hasNames || isNumbered) return false;
  const areWords =
    delimiter === SPACE && rows[0].length === 1 && body.every((cells) => !cells.every(isValue));
  return areWords || lines.slice(1).every((line) => kindOf(line) !== 'text');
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

/**
 * For columns padded with spaces, whose cells may be blank or hold spaces themselves. If every line has the
 * same number of `words`, those are the cells, unless a blank cell shows that some have shifted.
 */
function findGutters(head: Buffer, words: number | undefined): Gutters | undefined {
  const all = head
    .toString('utf8', 0, 1 << 18)
    .split(/[\r\n]+/)
    .slice(0, -1);
  const lines = all.filter((line) => !/^\s*(#|[-=+ ]*$)/.test(line.slice(0, 200))).slice(0, 1000);
  const size = commonest(lines.map((line) => line.trim().split(/ {2,}/).length));
  if (size < 2 || lines.some((line) => line.includes('\t'))) return undefined;
  for (let titles = 0; titles <= MOST_TITLES && titles + 1 < lines.length; titles++) {
    const gutters = guttersOf(lines.slice(titles));
    const isShifted = (): boolean =>
      gutters.length + 1 === words && lines.some((line) => cutAt(gutters, line).includes(''));
    if (gutters.length + 1 >= size) return words === undefined || isShifted() ? gutters : undefined;
    if (lines[titles].trim().includes('  ')) break;
  }
  return undefined;
}

interface Candidate {
  readonly delimiter: number;
  readonly rows: readonly (readonly string[])[];
}

function bestDelimiter(head: Buffer, name: string): Candidate | undefined {
  let best: Candidate | undefined;
  let bestScore = 0;
  let excess: OrthantError | undefined;
  for (const delimiter of DELIMITERS) {
    if (!head.includes(delimiter) && !(delimiter === SPACE && head.includes(TAB))) continue;
    try {
      const rows = rowsUnder(delimiter, head, name).map(({ cells }) => cells);
      const score = fitness(rows, delimiter);
      if (score > bestScore) [best, bestScore] = [{ delimiter, rows }, score];
    } catch (error) {
      // The wrong delimiter can pass a limit that the right one keeps.
      if (!(error instanceof OrthantError)) throw error;
      excess ??= error;
    }
  }
  if (!best && excess) throw excess;
  return best;
}

/** In one column, 3,4 could be a number or a row with a cell too many. */
function oneColumn(head: Buffer, { table, options }: Reading): Dialect {
  const rows = rowsUnder(COMMA, head, table.name);
  const split = rows.find(
    ({ cells }) => cells.length > 1 && cells.every((cell) => kindOf(cell) === 'number'),
  );
  if (split && options.decimal === undefined) {
    const found = `${table.name} is read as one column, with ${quote(split.cells.join())} as one number`;
    table.warn(`${found}. If that is two cells, pass --delimiter ,`);
  }
  const arePlain =
    rows.every(({ cells }) => cells.length === 1) && rows.some(({ cells }) => isValue(cells[0]));
  return { delimiter: arePlain && options.decimal === undefined && !head.includes(COMMA) ? COMMA : LF };
}

/** `head` is the first block of lines, without those that the user skips. */
export function findDialect(head: Buffer, reading: Reading): Dialect {
  const { table, options } = reading;
  if (options.delimiter) return { delimiter: options.delimiter.charCodeAt(0) };
  const best = bestDelimiter(head, table.name);
  if (!best || best.delimiter === SPACE) {
    const sizes = new Set(best?.rows.map(({ length }) => length));
    const gutters = findGutters(head, sizes.size === 1 ? [...sizes][0] : undefined);
    if (gutters) return { delimiter: SPACE, gutters };
  }
  if (!best) return oneColumn(head, reading);
  const { delimiter, rows } = best;
  if (delimiter !== COMMA && delimiter !== SPACE) return { delimiter };
  const whole = rowsUnder(LF, head, table.name);
  const lines = whole.map(({ cells }) => cells[0]);
  // A blank line parts a title from the data, but not a header.
  const hasTitle = whole.length > 1 && whole[1].line > whole[0].line + 1;
  return lines.length > 0 && !hasTitle && isOneColumn(lines, rows, delimiter)
    ? oneColumn(head, reading)
    : { delimiter };
}
