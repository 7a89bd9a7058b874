import { createReadStream, statSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { readFile } from 'node:fs/promises';
import { text } from 'node:stream/consumers';
import { checkOptions, checkText } from '../core/checks.js';
import { fileError } from '../core/errors.js';
import { Run, type RunOptions } from '../core/run.js';
import type { Table } from '../core/table.js';
import { parseCsv } from './csv.js';
import { parseJson } from './json.js';

export type ReadOptions = Pick<RunOptions, 'signal' | 'onProgress'>;

/**
 * Reads a CSV file with a header row, or a JSON array of records. The path `-` is standard input.
 * @example
 * const weather = await readTable('weather.csv');
 */
export async function readTable(path: string, options: ReadOptions = {}): Promise<Table> {
  checkOptions('readTable', options, ['signal', 'onProgress']);
  const run = Run.start('reading', options);
  const name = checkText('path', path) === '-' ? 'standard input' : path;
  const content = await (path === '-' ? text(process.stdin) : readFile(path, 'utf8')).catch(
    (error: unknown) => {
      throw fileError('read', name, error);
    },
  );
  const body = content.replace(/^\uFEFF/, '');
  return /^\s*[[{]/.test(body) ? parseJson(name, body) : parseCsv(name, body, run);
}

export interface BatchOptions extends ReadOptions {
  /** The most rows in one batch. */
  batchRows?: number;
  /** The types of some columns by name, where the caller knows them. */
  types?: Readonly<Record<string, 'numeric' | 'date' | 'categorical'>>;
}

/** Whether rows may still be on their way: standard input, a pipe or a device. */
export function isLive(path: string): boolean {
  return path === '-' || statSync(path, { throwIfNoEntry: false })?.isFile() === false;
}

/** Reads CSV or JSON Lines in batches. From a pipe, rows are handed on as soon as they arrive. */
export async function* readBatches(path: string, options: BatchOptions = {}): AsyncGenerator<Table> {
  const { batchRows = 65_536, signal, onProgress } = options;
  if (!isLive(path) && !/\.(jsonl|ndjson)$/.test(path)) {
    const table = await readTable(path, { signal, onProgress });
    for (let first = 0; first < table.rows; first += batchRows) {
      yield table.selectRows(
        Array.from({ length: Math.min(batchRows, table.rows - first) }, (_, i) => first + i),
      );
    }
    return;
  }
  let header: string | undefined;
  for await (const line of createInterface({
    input: path === '-' ? process.stdin : createReadStream(path),
  })) {
    if (line.startsWith('{')) yield parseJson(path, `[${line}]`);
    else if (header === undefined) header = line;
    else if (line) yield await parseCsv(path, `${header}\n${line}`, Run.start('reading', { signal }));
  }
}
