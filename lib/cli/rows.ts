// Every command that outputs rows writes them through here, so all take the same flags.
import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { Option, type Command } from 'commander';
import { fileError, OrthantError } from '../core/errors.js';
import { writeWholeFile } from '../core/write-file.js';
import { encodeRows, ROW_FORMATS, type RowFormat, type Rows } from './row-formats.js';

export { outputColumn, type OutputColumn, type Rows } from './row-formats.js';

export interface RowFlags {
  out?: string;
  outFormat?: RowFormat;
}

export interface RowOutput {
  /** Whether the rows take stdout, so that a summary must go elsewhere. */
  readonly usesStdout: boolean;
  /**
   * Writes all rows, or batch after batch as they come. A file appears only once it is whole, unless
   * the rows are `live`: then it grows with them, and keeps them if the command is stopped.
   */
  write(rows: Rows | AsyncIterable<Rows>, options?: { live?: boolean }): Promise<void>;
}

export function addRowFlags(command: Command): Command {
  const help = 'how to write the rows (default: by the name of --out, or else csv)';
  return command
    .option('--out <file>', 'write the rows to this file (default: standard output)')
    .addOption(new Option('--out-format <name>', help).choices(ROW_FORMATS));
}

function formatOf(path: string): RowFormat | undefined {
  const extension = /\.(\w+)$/.exec(path)?.[1].toLowerCase() ?? '';
  if (['xlsx', 'xls', 'parquet', 'arrow', 'feather', 'npz', 'gz', 'zip'].includes(extension)) {
    const message = `Cannot write a .${extension} file; end --out with .csv, .tsv, .json, .jsonl or .npy.`;
    throw new OrthantError('ERR_INVALID_ARGUMENT', message);
  }
  return extension === 'ndjson' ? 'jsonl' : ROW_FORMATS.find((format) => format === extension);
}

async function writeStdout(pieces: AsyncIterable<string | Uint8Array>): Promise<void> {
  for await (const piece of pieces) if (!process.stdout.write(piece)) await once(process.stdout, 'drain');
}

async function writeGrowingFile(path: string, pieces: AsyncIterable<string | Uint8Array>): Promise<void> {
  await writeFile(path, pieces).catch((error: unknown) => {
    throw error instanceof OrthantError ? error : fileError('write', path, error);
  });
}

/** Parts the flags about writing rows from the command's own. With `--json`, rows default to JSON Lines. */
export function openRows<Flags extends RowFlags & { json?: boolean }>(
  given: Flags,
): { output: RowOutput; flags: Omit<Flags, keyof RowFlags> } {
  const { out = '-', outFormat, ...flags } = given;
  const format = outFormat ?? formatOf(out) ?? (given.json ? 'jsonl' : 'csv');
  const usesStdout = out === '-';
  if (format === 'npy' && usesStdout && process.stdout.isTTY) {
    throw new OrthantError('ERR_INVALID_ARGUMENT', 'A terminal cannot show .npy; name a file with --out.');
  }
  const write: RowOutput['write'] = (rows, { live = false } = {}) => {
    const pieces = encodeRows(format, Symbol.asyncIterator in rows ? rows : [rows]);
    if (usesStdout) return writeStdout(pieces);
    return live ? writeGrowingFile(out, pieces) : writeWholeFile(out, pieces);
  };
  return { output: { usesStdout, write }, flags };
}
