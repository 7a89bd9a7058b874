// Every command reads a user's files through here, so all take the same flags.
import type { Command } from 'commander';
import type { Table } from '../core/table.js';
import { isLive, readBatches, readTable, type BatchOptions } from '../tables/read.js';
import { printWarning } from './output.js';
import { withProgress } from './progress.js';

export interface Input {
  /** A whole file, with a progress bar. The caller reports its `source.warnings`. */
  read(path: string): Promise<Table>;
  /** A file or a live stream, batch by batch. The reader's warnings are printed as they arise. */
  batches(
    path: string,
    options?: Pick<BatchOptions, 'batchRows' | 'types' | 'onProgress'>,
  ): AsyncIterable<Table>;
  /** Whether the path is standard input or a pipe, whose rows may still be on their way. */
  isLive(path: string): boolean;
}

export function addInputFlags(command: Command): Command {
  return command;
}

/** Parts the flags about reading from the command's own. */
export function openInput<Flags extends object>(flags: Flags): { input: Input; flags: Flags } {
  const input: Input = {
    read: (path) => withProgress((controls) => readTable(path, controls)),
    async *batches(path, options) {
      for await (const batch of readBatches(path, options)) {
        batch.source.warnings.forEach(printWarning);
        yield batch;
      }
    },
    isLive,
  };
  return { input, flags };
}
