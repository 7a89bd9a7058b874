// NumPy's .npy, of any numeric type, byte order and memory order.
import { checkWidth } from '../../core/cells/limits.js';
import { counted } from '../../core/words.js';
import type { ByteStream } from '../bytes.js';
import { parseError, type Pieces, type Reading } from '../reading.js';

type Getter = (view: DataView, at: number, isLittle: boolean) => number;

function halfToNumber(bits: number): number {
  const [sign, exponent, fraction] = [bits >> 15 ? -1 : 1, (bits >> 10) & 31, (bits & 1023) / 1024];
  if (exponent === 31) return fraction > 0 ? NaN : sign * Infinity;
  return sign * (exponent > 0 ? (1 + fraction) * 2 ** (exponent - 15) : fraction * 2 ** -14);
}

const GETTERS: Partial<Record<string, Getter>> = {
  f8: (view, at, isLittle) => view.getFloat64(at, isLittle),
  f4: (view, at, isLittle) => view.getFloat32(at, isLittle),
  f2: (view, at, isLittle) => halfToNumber(view.getUint16(at, isLittle)),
  i8: (view, at, isLittle) => Number(view.getBigInt64(at, isLittle)),
  u8: (view, at, isLittle) => Number(view.getBigUint64(at, isLittle)),
  i4: (view, at, isLittle) => view.getInt32(at, isLittle),
  u4: (view, at, isLittle) => view.getUint32(at, isLittle),
  i2: (view, at, isLittle) => view.getInt16(at, isLittle),
  u2: (view, at, isLittle) => view.getUint16(at, isLittle),
  i1: (view, at) => view.getInt8(at),
  u1: (view, at) => view.getUint8(at),
  b1: (view, at) => view.getUint8(at),
};

const LONGEST_HEADER = 1 << 16;

interface Header {
  readonly start: number;
  readonly rows: number;
  readonly width: number;
  readonly isByColumn: boolean;
  readonly itemBytes: number;
  readonly get: (view: DataView, at: number) => number;
}

function parseHeader(head: Buffer, { table }: Reading): Header {
  const start = head.length < 12 ? 0 : head[6] === 1 ? 10 + head.readUInt16LE(8) : 12 + head.readUInt32LE(8);
  const text = start <= head.length ? head.toString('latin1', 0, start) : '';
  const shape = /'shape': *\(([\d, L]*)\)/.exec(text)?.[1];
  if (shape === undefined) throw parseError(`${table.name} has no whole .npy header; save it again.`);
  const [, order, type] = /'descr': *'([<>|=])(\w+)'/.exec(text) ?? ['', '', ''];
  const getter = Object.hasOwn(GETTERS, type) ? GETTERS[type] : undefined;
  if (!getter)
    throw parseError(`${table.name} holds no plain real numbers; save it with astype(float), or as CSV.`);
  const [rows = 1, ...others] = (shape.match(/\d+/g) ?? []).map(Number);
  const [width, isByColumn] = [others.reduce((a, b) => a * b, 1), /'fortran_order': *True/.test(text)];
  checkWidth(table.name, width);
  if (others.length > 1) {
    if (isByColumn)
      throw parseError(`${table.name} has the shape (${shape}) in Fortran order; reshape it to a matrix.`);
    table.warn(`${table.name} has the shape (${shape}), and is read as rows of ${counted(width, 'value')}.`);
  }
  const isLittle = order !== '>';
  return {
    start,
    rows,
    width,
    isByColumn,
    itemBytes: Number(type[1]),
    get: (view, at) => getter(view, at, isLittle),
  };
}

export async function* readNpy(bytes: ByteStream, reading: Reading): Pieces {
  const { table } = reading;
  const { start, rows, width, isByColumn, itemBytes, get } = parseHeader(
    await bytes.peek(LONGEST_HEADER),
    reading,
  );
  table.unnamed = true;
  table.locate = (row) => `row ${row} (counting from 0)`;
  const columns = Array.from({ length: width }, (_, j) => table.addColumn(String(j)));
  const rowBytes = width * itemBytes;
  const [rowStep, columnStep] = isByColumn ? [itemBytes, rows * itemBytes] : [rowBytes, itemBytes];
  let held: Buffer = Buffer.alloc(0);
  let [done, skipped] = [0, start];
  // In Fortran order no row is whole before the last column.
  for await (const chunk of isByColumn ? [await bytes.whole(reading)] : bytes) {
    held = Buffer.concat([held, chunk.subarray(skipped)]);
    skipped = 0;
    const count = Math.min(rows - done, Math.floor(held.length / rowBytes));
    if (width === 0 || (isByColumn && count < rows)) break;
    const view = new DataView(held.buffer, held.byteOffset, held.length);
    for (const [j, column] of columns.entries()) {
      for (let i = 0; i < count; i++) column.addNumber(get(view, i * rowStep + j * columnStep));
    }
    table.endRows(done, count);
    done += count;
    held = held.subarray(count * rowBytes);
    if (done === rows) break;
    yield;
  }
  if (done < rows && width > 0)
    throw parseError(`${table.name} is cut short: it should hold ${counted(rows, 'row')}.`);
}
