// Every command reads a user's files through here, so all take the same flags.
import type { Command } from 'commander';
import type { Table } from '../core/table.js';
import { readTable } from '../tables/index.js';
import { withProgress } from './progress.js';

export interface Input {
  /** A whole file, with a progress bar. */
  read(path: string): Promise<Table>;
}

export function addInputFlags(command: Command): Command {
  return command;
}

/** Parts the flags about reading from the command's own. */
export function openInput<Flags extends object>(flags: Flags): { input: Input; flags: Flags } {
  return { input: { read: (path) => withProgress((controls) => readTable(path, controls)) }, flags };
}
