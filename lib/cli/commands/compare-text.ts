// A comparison in plain words.
import type { CompareResult, Side } from '../../compare/index.js';
import { counted, listed } from '../../core/words.js';
import { aligned, percent, rounded } from '../output.js';

function verdict({ differ, pValue, alpha }: CompareResult, [a, b]: readonly string[]): string {
  if (pValue === null) return `${a} against ${b}, with no test of significance.`;
  const evidence = `p = ${rounded(pValue)}, at level ${alpha}`;
  return differ
    ? `${a} and ${b} differ (${evidence}).`
    : `No evidence that ${a} and ${b} differ (${evidence}).`;
}

function pValueSource({ pValue, pValueMethod, permutations, seed }: CompareResult): string {
  if (pValueMethod === 'analytic') return 'by the analytic approximation';
  if (pValueMethod === 'bound') return 'an upper bound';
  if (pValueMethod === 'enumeration') return `exact, over all ${counted(permutations + 1, 'split')}`;
  const draws = `${counted(permutations, 'permutation')} (seed ${seed})`;
  return pValue === 1 / (permutations + 1) ? `the floor for ${draws}` : `from ${draws}`;
}

function witnessLines(result: CompareResult, names: readonly string[]): string[] {
  const { region, shares, counts } = result.witness;
  const dates = new Set(result.columns.filter(({ type }) => type === 'date').map(({ name }) => name));
  const condition = ({ column, side, value }: Side): string[] => [
    column,
    side === 'upper' ? '>=' : '<',
    dates.has(column) ? new Date(value).toISOString() : String(value),
  ];
  const holdings = names.map((name, i) => [
    percent(shares[i]),
    `of ${name}`,
    `(${counts[i].toLocaleString('en-US')} of ${counted(result.rows[i], 'row')})`,
  ]);
  return [
    'The gap is largest where',
    ...aligned(region.map(condition), '  '),
    'That region holds',
    ...aligned(holdings, '  '),
  ];
}

export function describeComparison(result: CompareResult, names: readonly [string, string]): string[] {
  const { statistic, pValue, columns, rows, droppedRows } = result;
  const used = columns.filter((column) => column.used).map(({ name }) => name);
  const skipped = columns.filter((column) => !column.used).map(({ name, reason }) => `${name} (${reason})`);
  const rowCounts = names.map((name, i) => {
    const dropped = droppedRows[i] > 0 ? ` (${droppedRows[i].toLocaleString('en-US')} left out)` : '';
    return `${rows[i].toLocaleString('en-US')} of ${name}${dropped}`;
  });
  const facts = [
    ['Distance', `${rounded(statistic)} by ddKS, from 0 (alike) to 1 (wholly apart)`],
    ...(pValue === null ? [] : [['p-value', `${rounded(pValue)}, ${pValueSource(result)}`]]),
    ['Rows', rowCounts.join(', ')],
    ['Columns', listed(used)],
    ...(skipped.length > 0 ? [['Skipped', listed(skipped)]] : []),
  ];
  return [
    verdict(result, names),
    '',
    ...aligned(facts),
    ...(statistic > 0 ? ['', ...witnessLines(result, names)] : []),
  ];
}
