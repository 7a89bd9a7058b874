// From the first rows of text or of a sheet to the table's columns.
import { isMissingNumber } from '../../core/cells/missing.js';
import { markShownBy, plainNumber } from '../../core/cells/numbers.js';
import type { RawColumn } from '../../core/cells/raw-column.js';
import { MARKED_CELLS, shareMarks } from '../../core/cells/rules.js';
import { counted, quote } from '../../core/words.js';
import type { Reading } from '../reading.js';
import {
  Body,
  extentOf,
  findHeading,
  isComment,
  isRule,
  isValue,
  kindOf,
  type Heading,
  type Row,
} from './header.js';

export interface Layout {
  /** The column of each cell in a row. Row labels have none. */
  readonly slots: readonly (RawColumn | undefined)[];
  /** The number of cells that most rows have, which counts trailing separators. */
  readonly usualSize: number;
  /** The first line that may hold data. */
  readonly firstLine: number;
  readonly header?: Row;
  /** The titles, header and units, which may come again where files were joined. */
  readonly top: readonly Row[];
  /** The rows of the sample below those. */
  readonly rows: readonly Row[];
  readonly body: Body;
}

/** Units are short. */
const LONGEST_UNIT = 16;

function isUnitsRow(row: Row, body: Body): boolean {
  const { cells } = row;
  if (cells.length > body.size || cells.some((cell) => isValue(cell) || cell.length > LONGEST_UNIT))
    return false;
  const { names } = body.votes(row);
  const hasLabels = cells.some((cell, j) => !body.holdsValues(j) && kindOf(cell) === 'text');
  if (names > 1) return !hasLabels || new Set(cells).size > 2;
  // One word among gaps is more likely a stray cell, unless it reads as a unit.
  const isUnit = (cell: string): boolean =>
    kindOf(cell) === 'missing' || /^[([].*[)\]]$/.test(cell) || isValue(`1 ${cell}`);
  return names === 1 && cells.every(isUnit);
}

/** Whether more rows have the first size than the second. */
function outnumber(rows: readonly Row[], size: number, other: number): boolean {
  return (
    rows.reduce(
      (lead, { cells }) => lead + Number(cells.length === size) - Number(cells.length === other),
      0,
    ) > 0
  );
}

/** Whether the first cells are R's row names, for which the header has no cell. */
function lacksLabelCell(names: readonly string[], rows: readonly Row[], body: Body): boolean {
  if (names.length !== body.extent - 1 || !outnumber(rows, body.size, names.length)) return false;
  const labels = rows.map(({ cells }) => cells[0]);
  return (
    labels.every((cell) => cell !== '' && !/^[+-]?\d*[.,]\d+$/.test(cell)) &&
    new Set(labels).size === labels.length
  );
}

function addColumns({ table }: Reading, heading: Heading, rows: readonly Row[], body: Body): Layout['slots'] {
  const addUnnamed = (j: number): RawColumn =>
    Object.assign(table.addColumn(String(j)), { isOptional: true });
  table.unnamed = !heading.names;
  if (!heading.names) return Array.from({ length: body.size }, (_, j) => addUnnamed(j));
  const names = lacksLabelCell(heading.names, rows, body) ? ['', ...heading.names] : heading.names;
  // Blank names at the end are trailing separators, unless they have values under them.
  const width = Math.max(extentOf(names), names.length === body.size ? body.extent : 0);
  return names.slice(0, width).map((name, j) => {
    const isLabels =
      table.isRowLabel(name) || (j === 0 && !name && width > 1 && rows.some(({ cells }) => cells[0]));
    if (!isLabels) return name ? table.addColumn(name) : addUnnamed(j);
    table.warn(
      `Skipped ${name ? `column ${quote(name)}` : 'the unnamed first column'} of ${table.name}, which holds row labels.`,
    );
    return undefined;
  });
}

function warnOfTop({ table }: Reading, sample: readonly Row[], heading: Heading): void {
  const titles = sample.slice(0, heading.at).filter(({ cells }) => !isComment(cells));
  const place = table.place(sample[heading.at].line);
  if (titles.length > 0) {
    const first = quote(titles[0].cells.filter(Boolean).join(' '));
    const skipped = `Skipped ${counted(titles.length, 'line')} above it, from ${first}`;
    table.warn(`The table starts at ${place}. ${skipped}; if that is wrong, pass --skip and --header.`);
  }
  if (!heading.isDoubtful) return;
  table.warn(
    heading.names
      ? `${place} is read as the header, though it holds numbers. If it is data, pass --no-header.`
      : `${place} is read as data, since it holds numbers. If it names the columns, pass --header.`,
  );
}

/** With both `skip` and `header` the user has said where the table starts. */
function headingOf(sample: readonly Row[], body: Body, { options: { skip, header } }: Reading): Heading {
  if (skip === undefined || header === undefined) return findHeading(sample, body, header);
  return { at: 0, names: header ? sample[0].cells : undefined };
}

/** Adds the columns to the table. Undefined if there is no row to judge by. */
export function findLayout(firstRows: readonly Row[], reading: Reading): Layout | undefined {
  const { table, options } = reading;
  const sample = firstRows.filter(({ cells }) => cells.some(Boolean) && !isRule(cells));
  if (sample.length === 0) return undefined;
  const body = new Body(sample);
  const heading = headingOf(sample, body, reading);
  warnOfTop(reading, sample, heading);
  const top = sample.slice(0, heading.at + Number(heading.names !== undefined));
  const header = heading.names && top.at(-1);
  const next = sample.at(top.length);
  if (header && next && options.header === undefined && isUnitsRow(next, body)) {
    table.warn(
      `Skipped ${table.place(next.line)}, which holds units or more names. If it is data, pass --header.`,
    );
    top.push(next);
  }
  const firstLine = (top.at(-1)?.line ?? sample[0].line - 1) + 1;
  const rows = sample.slice(top.length).filter(({ cells }) => !isComment(cells, body.size));
  const slots = addColumns(reading, heading, rows, body);
  const usualSize =
    body.size > slots.length && outnumber(rows, body.size, slots.length) ? body.size : slots.length;
  return { slots, usualSize, firstLine, header, top, rows, body };
}

/**
 * Learns the decimal mark from the sample, and lets each column of plain numbers convert them at once.
 * The other columns keep their text until their type is known.
 */
export function settleMarks({ slots, rows, body }: Layout, { table }: Reading, delimiter: string): void {
  const { rules } = table;

  const columns = slots.map((_, j) =>
    rows
      .map(({ cells }) => cells.at(j) ?? '')
      .filter((cell) => !isMissingNumber(cell) && !rules.na.has(cell)),
  );
  const marks = columns.map((cells, j) =>
    body.holdsValues(j) ? markShownBy(cells.slice(0, MARKED_CELLS)) : undefined,
  );
  shareMarks(rules, marks, delimiter);
  for (const [j, column] of slots.entries()) {
    const own = marks[j] === 'both' ? undefined : marks[j];
    const sure = rules.decimal ?? own ?? rules.shownMark;
    const mark = sure ?? '.';
    const isPlain = (cell: string): boolean =>
      !Number.isNaN(plainNumber(cell, mark)) &&
      (sure !== undefined || !rules.guesses?.['.'] || !cell.includes('.'));
    const isLabels = column?.settled.verbatim === true || column?.settled.type === 'categorical';
    const strays = columns[j].filter((cell) => !isPlain(cell)).length;
    // One stray word must not cost a long column its speed.
    const isNumeric = strays === 0 || (own !== undefined && 100 * strays <= columns[j].length);
    if (column && !isLabels && isNumeric && mark !== delimiter) column.eagerMark = mark;
  }
}
