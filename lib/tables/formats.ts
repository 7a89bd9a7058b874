// Tells the format from the content, since names lie and standard input has none.
import { OrthantError } from '../core/errors.js';
import { readArrow } from './binary/arrow.js';
import { readNpy } from './binary/npy.js';
import { readParquet } from './binary/parquet.js';
import { readXlsx } from './binary/xlsx.js';
import { ByteStream, CHUNK_BYTES, signatureOf, type Source } from './bytes.js';
import type { Format } from './options.js';
import { parseError, type Pieces, type Reading } from './reading.js';
import { readDelimited } from './text/delimited.js';
import { toUtf8 } from './text/encoding.js';
import { kindOf } from './text/header.js';
import { looksLikeJson, readJson } from './text/json.js';
import { looksLikeLibsvm, readLibsvm } from './text/libsvm.js';

const SIGNATURES: [string, Format][] = [
  ['PAR1\x15', 'parquet'],
  ['ARROW1\0', 'arrow'],
  ['\xff\xff\xff\xff', 'arrow'],
  ['\x93NUMPY', 'npy'],
  ['PK\x03\x04', 'xlsx'],
];

const UNREADABLE: [string, string][] = [
  ['\xd0\xcf\x11\xe0', 'an .xls workbook, or one with a password; save it as plain .xlsx or CSV'],
  ['BZh91AY', 'packed with bzip2; unpack it first'],
  ['\xfd7zXZ', 'packed with xz; unpack it first'],
  ['\x28\xb5\x2f\xfd', 'packed with zstd; unpack it first'],
  ['\x89HDF', 'an HDF5 file; save the table as Parquet, .npy or CSV'],
  ['SQLite f', 'an SQLite database; save the table as CSV'],
  ['%PDF-', 'a PDF document, not a table'],
];

/** Rows to see before the layout is judged, if the file has them. */
const SAMPLE_LINES = 30;
const LONGEST_SAMPLE = 1 << 23;

/** Whether the start of a live stream shows its layout: a row of values, under a header or alone. */
function showsLayout(head: Buffer): boolean {
  const text = head.toString();
  if (/^\s*(\{|\[\s*\S)/.test(text)) return true;
  const lines = text
    .split(/[\r\n]+/)
    .slice(0, -1)
    .filter((line) => /^\s*[^#\s]/.test(line));
  const isValue = (lines.at(-1) ?? 'none yet')
    .trim()
    .split(/[\s,;|:"]+/)
    .map((cell) => kindOf(cell) !== 'text');
  return lines.length >= 5 || (lines.length >= 2 ? isValue.some(Boolean) : isValue.every(Boolean));
}

/** The first lines, from which the layout is judged. */
async function sampleOf(text: ByteStream, { isEager, options }: Reading): Promise<Buffer> {
  const wanted = SAMPLE_LINES + (options.skip ?? 0);
  for (let bytes = CHUNK_BYTES / 2; ; bytes *= 4) {
    const head = await text.peek(bytes, isEager ? showsLayout : undefined);
    if (head.length < bytes || bytes >= LONGEST_SAMPLE) return head;
    const start = head.toString('latin1');
    if (looksLikeJson(start) || start.split(/[\r\n](?=[^#\n])/, wanted).length === wanted) return head;
  }
}

function textFormatOf(name: string, start: string): Format {
  if (start.replace(/[\t-\r]/g, '').split(/[^ -~\u0080-\uffff]/).length > 8 + start.length / 16) {
    throw parseError(`${name} is not text or any format that orthant reads; save it as CSV or Parquet.`);
  }
  if (/^\s*<(\?xml|!doctype|html|table)/i.test(start)) {
    throw parseError(`${name} is HTML or XML, not a table; save the table as CSV.`);
  }
  if (looksLikeJson(start)) return 'json';
  return looksLikeLibsvm(start) ? 'libsvm' : 'csv';
}

async function* readText(bytes: ByteStream, reading: Reading): Pieces {
  const { table, options } = reading;
  const text = new ByteStream(toUtf8(bytes, reading));
  const head = await sampleOf(text, reading);
  const start = head.toString('utf8', 0, 1 << 16);
  if (head.length < CHUNK_BYTES / 2 && head.toString().trim() === '') {
    throw new OrthantError('ERR_EMPTY', `${table.name} is empty; check what wrote it.`);
  }
  const format = options.format ?? (options.delimiter ? 'csv' : textFormatOf(table.name, start));
  if (format === 'json') yield* readJson(text, start, reading);
  else if (format === 'libsvm') yield* readLibsvm(text, start, reading);
  else yield* readDelimited(text, reading);
}

export async function* readPieces(source: Source, reading: Reading): Pieces {
  const { table, options } = reading;
  const signature = (await signatureOf(source.bytes)).toString('latin1', 0, 8);
  const unreadable = UNREADABLE.find(([start]) => signature.startsWith(start));
  if (unreadable && !options.format) throw parseError(`${table.name} is ${unreadable[1]}.`);
  const format = options.format ?? SIGNATURES.find(([start]) => signature.startsWith(start))?.[1];
  if (format === 'parquet') yield* readParquet(source, reading);
  else if (format === 'arrow') yield* readArrow(source.bytes, reading);
  else if (format === 'npy') yield* readNpy(source.bytes, reading);
  else if (format === 'xlsx') yield* readXlsx(source.bytes, reading);
  else yield* readText(source.bytes, reading);
}
