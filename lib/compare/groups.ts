import { checkText } from '../core/checks.js';
import { inspectData, toTable, type Data } from '../core/data.js';
import { indices } from '../core/dense.js';
import { OrthantError } from '../core/errors.js';
import { Run } from '../core/run.js';
import { dateText, holdsNumbers, Table, type Column } from '../core/table.js';
import { counted, listed, quote } from '../core/words.js';
import { selectColumns } from './columns.js';
import {
  checkCompareOptions,
  compareInputs,
  type CompareOptions,
  type CompareResult,
  type Method,
} from './compare.js';
import { tablesOf, type Inputs } from './pool.js';
import { checkTestSettings } from './test-settings.js';

export type CompareGroupsOptions<Chosen extends Method = Method> = CompareOptions<Chosen> & {
  /** The column whose values name the groups. */
  by: string;
};

/** One group against all the others. Its p-values are adjusted for the number of groups. */
export type GroupComparison<Chosen extends Method = Method> = CompareResult<Chosen> & { group: string };

/** With more than two groups, the result is that of the group that stands out most. */
export type CompareGroupsResult<Chosen extends Method = Method> = GroupComparison<Chosen> & {
  by: string;
  /** In order of first appearance. */
  groups: string[];
  /** With more than two groups: each against the rest, from the one that stands out most. */
  comparisons?: GroupComparison<Chosen>[];
};

const MOST_GROUPS = 100;

function labelAt(column: Column, row: number): string | undefined {
  if (column.type === 'empty') return undefined;
  if (!holdsNumbers(column)) return column.codes[row] < 0 ? undefined : column.levels[column.codes[row]];
  const value = column.values[row];
  if (Number.isNaN(value)) return undefined;
  return column.type === 'date' ? dateText(value) : String(value);
}

/** A table, and the group of each of its rows. */
export class Grouping {
  readonly by: string;
  readonly names: string[];
  /** -1 for a row with no group. */
  readonly #codes: Int32Array;

  constructor(
    readonly table: Table,
    by: string,
    refusesGaps = false,
  ) {
    const column = table.column(by);
    const codes = new Map<string, number>();
    this.#codes = new Int32Array(table.rows).map((_, row) => {
      const label = labelAt(column, row);
      if (label !== undefined) return codes.get(label) ?? codes.set(label, codes.size).size - 1;
      if (!refusesGaps) return -1;
      const message = `${table.place(row, column)} has no value; fill it or remove the row.`;
      throw new OrthantError('ERR_MISSING_VALUE', message);
    });
    this.by = column.name;
    this.names = [...codes.keys()];
    if (codes.size >= 2 && codes.size <= MOST_GROUPS) return;
    const values = codes.size > 0 ? `: ${listed(this.names.map(quote))}` : '';
    const found = `Column ${quote(this.by)} of ${table.source.name} has ${counted(codes.size, 'value')}${values}`;
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      `${found}. Group by a column that has 2 to ${MOST_GROUPS}.`,
    );
  }

  /** One group and all the others, and their rows in the table. */
  split(group: string): { inputs: Inputs; rows: [Int32Array, Int32Array] } {
    const code = this.names.indexOf(group);
    const all = this.#codes.map((_, row) => row);
    const inside = all.filter((row) => this.#codes[row] === code);
    const outside = all.filter((row) => this.#codes[row] !== code && this.#codes[row] >= 0);
    const data = [this.table.selectRows(inside), this.table.selectRows(outside)] as const;
    return { inputs: { data, grouping: this }, rows: [inside, outside] };
  }

  /** The same as two tables of their own, with only the columns that a comparison of the groups would use. */
  apart(group: string): [Table, Table] {
    const tables = tablesOf(this.split(group).inputs);
    const { chosen } = selectColumns(tables, { mixed: true, grouping: this });
    const [a, b] = tables.map(
      ({ rows, source }, side) =>
        new Table(
          chosen.map(({ pair }) => pair[side]),
          rows,
          source,
        ),
    );
    return [a, b];
  }
}

async function compareGroup(
  grouping: Grouping,
  group: string,
  options: CompareOptions,
  run: Run,
): Promise<GroupComparison> {
  const { inputs, rows } = grouping.split(group);
  const result = await compareInputs(inputs, options, run);
  const origin = 'witness' in result && result.witness && 'origin' in result.witness && result.witness.origin;
  if (origin) origin.row = rows[origin.sample][origin.row];
  const ungrouped = grouping.table.rows - rows[0].length - rows[1].length;
  if (ungrouped > 0)
    result.warnings.push(`Left out ${counted(ungrouped, 'row')} with no ${quote(grouping.by)}.`);
  return { group, ...result };
}

/** Sorts the comparisons, and adjusts their p-values by the method of Holm (1979); those within each, by Bonferroni's. */
function adjust(comparisons: GroupComparison[]): void {
  comparisons.sort((a, b) => (a.pValue ?? 0) - (b.pValue ?? 0) || b.statistic - a.statistic);
  let least = 0;
  for (const [rank, comparison] of comparisons.entries()) {
    if (comparison.pValue === null) continue;
    least = Math.max(least, Math.min(1, comparison.pValue * (comparisons.length - rank)));
    comparison.pValue = least;
    comparison.differ &&= least <= comparison.alpha;
    if (comparison.method !== 'auto') continue;
    for (const part of [...comparison.columns, ...comparison.pairs, ...comparison.families]) {
      if (typeof part.pValue === 'number') part.pValue = Math.min(1, part.pValue * comparisons.length);
    }
  }
}

async function compareEach(
  grouping: Grouping,
  options: CompareOptions,
  run: Run,
): Promise<GroupComparison[]> {
  const count = grouping.names.length;
  // The adjusted p-values must still be able to fall well below the level.
  const enough = Math.min(1e5, Math.ceil((2 * count) / checkTestSettings(options, false).alpha));
  const each = { ...options, permutations: options.permutations ?? Math.max(1000, enough) - 1 };
  const comparisons = [];
  for (const [i, group] of grouping.names.entries()) {
    comparisons.push(await compareGroup(grouping, group, each, run.part(i / count, (i + 1) / count)));
  }
  adjust(comparisons);
  return comparisons;
}

/**
 * As `compare`, for groups of rows in one table. With more than two, each is compared with the rest.
 * A witness's origin is a row of that table.
 * @example
 * const result = await compareGroups(await readTable('weather.csv'), { by: 'location' });
 */
export function compareGroups<Chosen extends Method = 'auto'>(
  data: Data,
  options: CompareGroupsOptions<Chosen>,
): Promise<CompareGroupsResult<Chosen>>;
export async function compareGroups(data: Data, options: CompareGroupsOptions): Promise<CompareGroupsResult> {
  checkCompareOptions('compareGroups', options, ['by']);
  const run = Run.start('distance', options);
  const table = toTable('data', inspectData('data', data));
  const grouping = new Grouping(table, checkText('by', options.by), options.missing === 'error');
  const { by, names: groups } = grouping;
  if (groups.length === 2) return { by, groups, ...(await compareGroup(grouping, groups[0], options, run)) };
  // The later groups are read after this call has returned, so they come from a copy.
  const copy = table.selectRows(indices(table.rows));
  const comparisons = await compareEach(new Grouping(copy, by), options, run);
  const first = comparisons.find(({ differ }) => differ) ?? comparisons[0];
  return { by, groups, ...first, comparisons };
}
