// Parquet, one group of rows at a time.
import { open } from 'node:fs/promises';
import { checkWidth } from '../../core/cells/limits.js';
import type { Source } from '../bytes.js';
import { checkHeap, damaged, type Pieces, type Reading } from '../reading.js';
import { addColumnGroup, checkGroupMemory } from './columns.js';

interface RandomAccess {
  readonly byteLength: number;
  slice(start: number, end?: number): Promise<ArrayBuffer>;
  close(): Promise<void>;
}

async function openRandomAccess({ path, bytes }: Source, reading: Reading): Promise<RandomAccess> {
  if (path === undefined) {
    const whole = await bytes.whole(reading);
    const slice: RandomAccess['slice'] = async (start, end) =>
      new Uint8Array(whole.subarray(start, end)).buffer;
    return { byteLength: whole.length, slice, close: async () => undefined };
  }
  const file = await open(path);
  const { size } = await file.stat();
  const slice: RandomAccess['slice'] = async (start, end = size) => {
    const part = new Uint8Array(Math.min(end, size) - start);
    await file.read(part, 0, part.length, start);
    return part.buffer;
  };
  return { byteLength: size, slice, close: () => file.close() };
}

export async function* readParquet(source: Source, reading: Reading): Pieces {
  const { table, run } = reading;
  const [{ parquetMetadataAsync, parquetRead, parquetSchema }, { compressors }] = await Promise.all([
    import('hyparquet'),
    import('hyparquet-compressors'),
  ]);
  const file = await openRandomAccess(source, reading);
  try {
    const metadata = await parquetMetadataAsync(file);
    const names = parquetSchema(metadata).children.map(({ element }) => element.name);
    checkWidth(table.name, metadata.schema.length - 1);
    let first = 0;
    for (const group of metadata.row_groups) {
      const rows = Number(group.num_rows);
      checkGroupMemory(reading, rows * group.columns.length);
      run.requireMemory(
        Number(group.total_byte_size),
        `Unpacking ${table.name}`,
        'save it in smaller groups of rows',
      );
      checkHeap(table.name, 16 * rows * group.columns.length);
      const columns: [string, ArrayLike<unknown>][] = [];
      for (const name of names) {
        const parts: { rowStart: number; columnData: ArrayLike<unknown> }[] = [];
        await parquetRead({
          file,
          metadata,
          compressors,
          columns: [name],
          rowStart: first,
          rowEnd: first + rows,
          onChunk: (part) => parts.push(part),
        });
        parts.sort((a, b) => a.rowStart - b.rowStart);
        const values =
          parts.length === 1
            ? parts[0].columnData
            : parts.flatMap(({ columnData }) => Array.from(columnData));
        if (values.length !== rows)
          throw new Error(`column ${name} has ${values.length} values for ${rows} rows`);
        columns.push([name, values]);
        await run.breathe();
      }
      yield* addColumnGroup(reading, columns, { first, rows, total: Number(metadata.num_rows) });
      first += rows;
    }
  } catch (error) {
    throw damaged(table.name, 'Parquet', error);
  } finally {
    await file.close();
  }
}
