// One sheet of an Excel workbook, laid out by the rules for text.
import { types } from 'node:util';
import type * as Excel from 'read-excel-file/node' with { 'resolution-mode': 'import' };
import { OrthantError } from '../../core/errors.js';
import { dateText, foldName } from '../../core/table.js';
import { listed, quote, suggestion } from '../../core/words.js';
import type { ByteStream } from '../bytes.js';
import { damaged, type Pieces, type Reading } from '../reading.js';
import { Grid, type GridRow } from '../text/grid.js';
import { findLayout } from '../text/layout.js';
import { checkWorkbookSize } from './workbook-size.js';

const SAMPLE_ROWS = 1000;
const ROWS_PER_PIECE = 1024;

async function sheetsOf(zip: Buffer, name: string): Promise<Excel.Sheet[]> {
  try {
    await checkWorkbookSize(zip, name);
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- slow to load, and import() fails in jest
    const readWorkbook = require('read-excel-file/node') as typeof Excel.default;
    return await readWorkbook(zip);
  } catch (error) {
    throw damaged(name, 'an .xlsx workbook', error);
  }
}

/** By default the first with rows of numbers, since the very first is often a cover. */
function chooseSheet(
  sheets: readonly Excel.Sheet[],
  { table, options: { sheet: wanted } }: Reading,
): Excel.Sheet {
  if (wanted !== undefined) {
    const named = sheets.find(({ sheet }) => foldName(sheet) === foldName(String(wanted)));
    const chosen = named ?? sheets.find((_, i) => i + 1 === Number(wanted));
    if (chosen) return chosen;
    const advice = suggestion(
      String(wanted),
      sheets.map(({ sheet }) => sheet),
    );
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      `${table.name} has no sheet ${quote(String(wanted))}. ${advice}`,
    );
  }
  const filled = sheets.filter(({ data }) => data.length > 0);
  const isTable = ({ data }: Excel.Sheet): boolean =>
    data.filter((row) => row.some((cell) => typeof cell === 'number')).length > 1;
  const chosen = filled.find(isTable) ?? filled.at(0);
  if (!chosen) throw new OrthantError('ERR_EMPTY', `${table.name} is empty; check what wrote it.`);
  const others = filled.filter((sheet) => sheet !== chosen).map(({ sheet }) => quote(sheet));
  if (others.length > 0)
    table.warn(
      `Read the sheet ${quote(chosen.sheet)} of ${table.name}. For ${listed(others, 'or')}, pass --sheet.`,
    );
  return chosen;
}

function textOf(value: unknown): string {
  if (types.isDate(value)) return Number.isNaN(value.getTime()) ? '' : dateText(value.getTime());
  return value === null ? '' : (value as string | number | boolean).toString().trim();
}

export async function* readXlsx(bytes: ByteStream, reading: Reading): Pieces {
  const { table, options } = reading;
  const { data } = chooseSheet(await sheetsOf(await bytes.whole(reading), table.name), reading);
  table.locate = (row) => `row ${row}`;
  const skip = options.skip ?? 0;
  const rows = data.slice(skip);
  // A table need not start in column A.
  const margin = rows.reduce((least, row) => {
    const first = row.findIndex((cell) => cell !== null);
    return first < 0 ? least : Math.min(least, first);
  }, Infinity);
  const rowAt = (i: number): GridRow => {
    const values = rows[i].slice(margin);
    return { cells: values.map(textOf), values, line: skip + i + 1 };
  };
  const top = Math.max(
    0,
    rows.findIndex((row) => row.some((cell) => cell !== null)),
  );
  const layout = findLayout(
    rows.slice(top, top + SAMPLE_ROWS).map((_, i) => rowAt(top + i)),
    reading,
  );
  if (!layout) return;
  const grid = new Grid(layout, reading);
  for (let i = 0; i < rows.length; i++) {
    grid.add(rowAt(i));
    if (i % ROWS_PER_PIECE === 0) yield i / rows.length;
  }
  grid.end();
}
