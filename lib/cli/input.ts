import type { Table } from '../core/table.js';
import { readTable } from '../tables/index.js';
import { withProgress } from './progress.js';

/** Reads a file that the user named. Every command reads through here. */
export function readInput(path: string): Promise<Table> {
  return withProgress((controls) => readTable(path, controls));
}
