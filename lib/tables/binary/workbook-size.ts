// Measures a workbook before its reader, which unpacks everything and fills in every blank cell.
import { promisify } from 'node:util';
import { inflateRaw } from 'node:zlib';
import { limitError, LIMITS } from '../../core/cells/limits.js';
import { byteSize, listed, quote } from '../../core/words.js';
import { checkHeap, checkUnpackedSize, parseError } from '../reading.js';

const [DIRECTORY_END, DEFLATED] = [Buffer.from('PK\x05\x06'), 8];
/** The heap that the reader needs for each byte of XML, and for each cell up to the last one in use. */
const [HEAP_PER_BYTE, HEAP_PER_CELL] = [4, 16];

interface Entry {
  readonly path: string;
  readonly isDeflated: boolean;
  readonly packed: Buffer;
  readonly size: number;
}

/** By the central directory of the zip format. */
function entriesOf(zip: Buffer): Entry[] {
  const end = zip.lastIndexOf(DIRECTORY_END);
  if (end < 0) throw new Error('the end of the archive is missing');
  let at = zip.readUInt32LE(end + 16);
  return Array.from({ length: zip.readUInt16LE(end + 10) }, () => {
    const [pathBytes, extraBytes, commentBytes] = [28, 30, 32].map((offset) => zip.readUInt16LE(at + offset));
    const [packedBytes, size, local] = [20, 24, 42].map((offset) => zip.readUInt32LE(at + offset));
    const data = local + 30 + zip.readUInt16LE(local + 26) + zip.readUInt16LE(local + 28);
    const path = zip.toString('utf8', at + 46, at + 46 + pathBytes);
    const isDeflated = zip.readUInt16LE(at + 10) === DEFLATED;
    at += 46 + pathBytes + extraBytes + commentBytes;
    return { path, isDeflated, packed: zip.subarray(data, data + packedBytes), size };
  });
}

/** The cells of the rectangle from A1 to the last row and column that hold a value. */
function cellsSpanned(sheet: string): number {
  let [rows, columns] = [0, 0];
  for (const [, letters, digits] of sheet.matchAll(
    /[<:]c [^<>]{0,80}?\br="([A-Z]{1,9})(\d+)"[^<>/]{0,80}>/g,
  )) {
    rows = Math.max(rows, Number(digits));
    columns = Math.max(
      columns,
      Buffer.from(letters).reduce((sum, letter) => 26 * sum + letter - 64, 0),
    );
  }
  for (const [, digits] of sheet.matchAll(/[<:]row [^<>]{0,80}?\br="(\d{7,})"/g))
    rows = Math.max(rows, Number(digits));
  return rows * Math.max(4, columns);
}

export async function checkWorkbookSize(zip: Buffer, name: string): Promise<void> {
  const entries = entriesOf(zip);
  if (!entries.some(({ path }) => path === 'xl/workbook.xml')) {
    const content = listed(entries.map(({ path }) => quote(path)));
    throw parseError(
      `${name} is a zip archive of ${content}, not an .xlsx workbook; unpack it, or save it as CSV.`,
    );
  }
  const parts = entries.filter(({ path }) => /\.(xml|rels)$/.test(path));
  const bytes = parts.reduce((sum, { size }) => sum + size, 0);
  checkUnpackedSize(name, zip.length, bytes);
  if (bytes > LIMITS.documentBytes)
    throw limitError(name, `over ${byteSize(LIMITS.documentBytes)} of XML`, 'save it as CSV');
  let heap = HEAP_PER_BYTE * bytes;
  checkHeap(name, heap);
  for (const { path, isDeflated, packed, size } of parts) {
    // This fails if the directory understates the size.
    const xml = isDeflated ? await promisify(inflateRaw)(packed, { maxOutputLength: size + 1 }) : packed;
    if (path.includes('worksheets/')) heap += HEAP_PER_CELL * cellsSpanned(xml.toString('latin1'));
  }
  checkHeap(name, heap);
}
