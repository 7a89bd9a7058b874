import { checkOptions, checkText } from '../core/checks.js';
import { inspectData, toTable, type Data } from '../core/data.js';
import { OrthantError } from '../core/errors.js';
import { holdsNumbers, type Column, type Table } from '../core/table.js';
import { counted, listed, quote } from '../core/words.js';
import { COMPARE_OPTIONS, comparePool, type CompareOptions, type CompareResult } from './compare.js';
import { poolTables } from './pool.js';

export interface CompareGroupsOptions extends CompareOptions {
  /** The column whose values name the groups. */
  by: string;
}

export interface CompareGroupsResult extends CompareResult {
  /** The two groups, in order of first appearance. */
  groups: [string, string];
}

function labelAt(column: Column, row: number): string | undefined {
  if (column.type === 'empty') return undefined;
  if (!holdsNumbers(column)) return column.codes[row] < 0 ? undefined : column.levels[column.codes[row]];
  const value = column.values[row];
  if (Number.isNaN(value)) return undefined;
  return column.type === 'date' ? new Date(value).toISOString().replace('T00:00:00.000Z', '') : String(value);
}

function rowsByGroup(table: Table, column: Column, { missing }: CompareOptions): Map<string, number[]> {
  const groups = new Map<string, number[]>();
  for (let row = 0; row < table.rows; row++) {
    const label = labelAt(column, row);
    if (label !== undefined) {
      if (!groups.get(label)?.push(row)) groups.set(label, [row]);
    } else if (missing === 'error') {
      throw new OrthantError(
        'ERR_MISSING_VALUE',
        `${table.place(row, column)} has no value; fill it or remove the row.`,
      );
    }
  }
  if (groups.size === 2) return groups;
  const values = groups.size > 0 ? `: ${listed([...groups.keys()].map(quote))}` : '';
  const found = `Column ${quote(column.name)} of ${table.source.name} has ${counted(groups.size, 'value')}${values}`;
  throw new OrthantError('ERR_INVALID_ARGUMENT', `${found}. Group by a column that has two.`);
}

/**
 * As `compare`, for two groups of rows in one table. The witness's origin is a row of that table.
 * @example
 * const result = await compareGroups(await readTable('weather.csv'), { by: 'location' });
 */
export async function compareGroups(data: Data, options: CompareGroupsOptions): Promise<CompareGroupsResult> {
  checkOptions('compareGroups', options, ['by', ...COMPARE_OPTIONS]);
  const table = toTable('data', inspectData('data', data));
  const column = table.column(checkText('by', options.by));
  const [[firstName, first], [secondName, second]] = rowsByGroup(table, column, options);
  const tables = [table.selectRows(first), table.selectRows(second)] as const;
  const result = await comparePool(() => poolTables(tables, options, column.name), options);
  const { origin } = result.witness;
  origin.row = [first, second][origin.sample][origin.row];
  const ungrouped = table.rows - first.length - second.length;
  if (ungrouped > 0)
    result.warnings.push(`Left out ${counted(ungrouped, 'row')} with no ${quote(column.name)}.`);
  return { groups: [firstName, secondName], ...result };
}
