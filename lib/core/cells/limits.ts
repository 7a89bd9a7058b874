// The limits on a table and its file. docs/files.md states them.
import { OrthantError } from '../errors.js';

export const LIMITS = {
  columns: 100_000,
  cellBytes: 16e6,
  rowBytes: 64e6,
  nesting: 64,
  /** Distinct labels in one column, a little under what a Map holds. */
  levels: 16e6,
  /** What must be parsed in one piece: a JSON value, or the unpacked parts of a workbook. */
  documentBytes: 400e6,
  /** Packed data may grow by any factor up to this size, and past it by `packingRatio`. */
  freelyUnpackedBytes: 16e6,
  packingRatio: 300,
  /** A table of up to this many cells may be as sparse as it likes. Past it, one in `sparseness` must be given. */
  freelySparseCells: 2e7,
  sparseness: 2000,
} as const;

/** `excess` completes "... has", as in "more than 64 levels of nesting". */
export function limitError(place: string, excess: string, advice: string): OrthantError {
  return new OrthantError('ERR_LIMIT', `${place} has ${excess}, which is past the limit; ${advice}.`);
}

export function checkWidth(place: string, columns: number): void {
  if (columns <= LIMITS.columns) return;
  const excess = `more than ${LIMITS.columns.toLocaleString('en-US')} columns`;
  throw limitError(place, excess, 'keep fewer, with one observation in each row');
}

export function nestingError(place: string): OrthantError {
  return limitError(place, `more than ${LIMITS.nesting} levels of nesting`, 'flatten it');
}
