// Arrow IPC files and streams, which include Feather version 2.
import { runInNewContext } from 'node:vm';
import { checkWidth } from '../../core/cells/limits.js';
import { uniqueNames } from '../../core/table.js';
import type { ByteStream } from '../bytes.js';
import { damaged, type Pieces, type Reading } from '../reading.js';
import { addColumnGroup, checkGroupMemory } from './columns.js';
import { decodeLz4Frame } from './lz4.js';

/** Rows that are turned to JavaScript values at once. */
const GROUP_ROWS = 1 << 14;
/** In milliseconds, far above what decoding a sound file takes. */
const [LEAST_TIME, TIME_PER_BYTE] = [3000, 0.005];

function cannotEncode(): never {
  throw new Error('orthant registered this codec only to read');
}

/** The library trusts the lengths in a file, and a damaged one can keep it in a loop for good. */
function withinTime<Result>(bytes: number, work: () => Result): Result {
  return runInNewContext(
    'work()',
    { work },
    { timeout: Math.ceil(LEAST_TIME + TIME_PER_BYTE * bytes) },
  ) as Result;
}

export async function* readArrow(bytes: ByteStream, reading: Reading): Pieces {
  const [arrow, { decompressZstd }] = await Promise.all([
    import('@uwdata/flechette'),
    import('hyparquet-compressors'),
  ]);
  // Bytes are copied here and below, since the library lays typed arrays over them and needs them aligned.
  const { LZ4_FRAME, ZSTD } = arrow.CompressionType;
  for (const [type, decode] of [
    [LZ4_FRAME, decodeLz4Frame],
    [ZSTD, (packed: Uint8Array) => decompressZstd(packed).slice()],
  ] as const) {
    if (!arrow.getCompressionCodec(type)) arrow.setCompressionCodec(type, { decode, encode: cannotEncode });
  }

  const whole = new Uint8Array(await bytes.whole(reading));
  try {
    const source = withinTime(whole.length, () =>
      arrow.tableFromIPC(whole, { useBigInt: true, useDate: true }),
    );
    const { numRows: total, numCols: width } = source;
    checkWidth(reading.table.name, width);
    checkGroupMemory(reading, (total * width) / 4);
    const names = uniqueNames(source.names.map(String));
    const cursors = names.map(
      (_, j) => source.getChildAt(j)[Symbol.iterator]() as Iterator<unknown, unknown>,
    );
    for (let first = 0; first < total; first += GROUP_ROWS) {
      const rows = Math.min(GROUP_ROWS, total - first);
      const columns = names.map(
        (name, j) => [name, Array.from({ length: rows }, () => cursors[j].next().value)] as const,
      );
      yield* addColumnGroup(reading, columns, { first, rows, total });
    }
  } catch (error) {
    throw damaged(reading.table.name, 'Arrow', error);
  }
}
