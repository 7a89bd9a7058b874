// Pairs the columns of two tables, and decides which of them a measure can use.
import { OrthantError } from '../core/errors.js';
import { holdsNumbers, type Column, type ColumnType, type NumberColumn, type Table } from '../core/table.js';
import { listed, quote } from '../core/words.js';

export interface ColumnReport {
  name: string;
  type: ColumnType;
  used: boolean;
  /** Why it was not used. */
  reason?: string;
}

type Pair = readonly [Column | undefined, Column | undefined];

/** By name, in the order of the first table; those that only the second has come last. */
function pairColumns([a, b]: readonly [Table, Table]): Pair[] {
  const paired = new Set<Column | undefined>();
  const pairs = a.columns.map((column): Pair => {
    const match = b.find(column.name);
    const isMutual = match !== undefined && a.find(match.name) === column;
    if (isMutual) paired.add(match);
    return [column, isMutual ? match : undefined];
  });
  return [
    ...pairs,
    ...b.columns.filter((column) => !paired.has(column)).map((column): Pair => [undefined, column]),
  ];
}

/** Why a pair cannot be compared as numbers, if it cannot. */
function obstacle([first, second]: Pair, [a, b]: readonly [Table, Table]): string | undefined {
  if (!first || !second) return `only in ${(first ? a : b).source.name}`;
  if (first.type !== second.type && (holdsNumbers(first) || holdsNumbers(second))) {
    return `${first.type} in ${a.source.name} but ${second.type} in ${b.source.name}`;
  }
  if (holdsNumbers(first)) return undefined;
  return first.type === 'empty' ? 'no values' : 'not numeric';
}

/**
 * Takes the `chosen` columns, or else every numeric one. Dates take part only when chosen, since
 * two batches nearly always differ in theirs.
 */
export function selectColumns(
  tables: readonly [Table, Table],
  chosen: readonly string[] | undefined,
  grouping?: string,
): { used: [NumberColumn[], NumberColumn[]]; reports: ColumnReport[] } {
  const wanted = chosen && new Set(chosen.flatMap((name) => tables.map((table) => table.column(name))));
  const used: [NumberColumn[], NumberColumn[]] = [[], []];
  const reports = pairColumns(tables).flatMap((pair): ColumnReport[] => {
    const column = pair[0] ?? pair[1];
    if (!column) return [];
    const { name, type } = column;
    let reason = name === grouping ? 'defines the groups' : obstacle(pair, tables);
    if (reason && wanted?.has(column)) {
      throw new OrthantError('ERR_INVALID_ARGUMENT', `Column ${quote(name)} cannot be compared (${reason}).`);
    }
    if (wanted ? !wanted.has(column) : type === 'date') reason ??= wanted ? 'not chosen' : 'dates';
    if (reason) return [{ name, type, used: false, reason }];
    for (const side of [0, 1]) used[side].push(pair[side] as NumberColumn);
    return [{ name, type, used: true }];
  });
  if (used[0].length > 0) return { used, reports };
  const reasons = listed(reports.map(({ name, reason }) => `${quote(name)} (${reason})`));
  throw new OrthantError('ERR_EMPTY', `The samples share no numeric column to compare. Skipped: ${reasons}.`);
}
