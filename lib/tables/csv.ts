import { Readable } from 'node:stream';
import { parse, type Info } from 'csv-parse';
import { messageOf, OrthantError } from '../core/errors.js';
import { columnOf } from '../core/records.js';
import type { Run } from '../core/run.js';
import { Table } from '../core/table.js';

function* chunksOf(bytes: Buffer): Generator<Buffer> {
  for (let start = 0; start < bytes.length; start += 1 << 16) yield bytes.subarray(start, start + (1 << 16));
}

export async function parseCsv(name: string, text: string, run: Run): Promise<Table> {
  const bytes = Buffer.from(text);
  const parser = Readable.from(chunksOf(bytes)).pipe(parse({ info: true, skip_empty_lines: true }));
  const rows: string[][] = [];
  const lines: number[] = [];
  try {
    for await (const { record, info } of parser as AsyncIterable<{ record: string[]; info: Info }>) {
      rows.push(record);
      lines.push(info.lines);
      if (rows.length % 1024 === 0) await run.breathe(info.bytes / bytes.length);
    }
  } catch (cause) {
    if (cause instanceof OrthantError) throw cause;
    throw new OrthantError('ERR_PARSE', `${name} is not valid CSV. ${messageOf(cause)}.`, { cause });
  }
  const columns = (rows.shift() ?? []).map((header, j) =>
    columnOf(
      header.trim(),
      rows.map((row) => row[j]),
    ),
  );
  return new Table(columns, rows.length, { name, locate: (row) => `line ${lines[row + 1]}`, warnings: [] });
}
