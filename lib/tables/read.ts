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
