// A comparison in words, for the terminal and the report alike.
import { basename } from 'node:path';
import type { AutoResult, ColumnComparison, PairComparison } from '../compare/auto/auto.js';
import type { Family } from '../compare/auto/components.js';
import type { LevelShares } from '../compare/auto/effects.js';
import type { CompareResult } from '../compare/compare.js';
import type { CompareGroupsResult } from '../compare/groups.js';
import type { Side } from '../compare/measures/ddks.js';
import { dateText } from '../core/table.js';
import { counted, listed } from '../core/words.js';
import { formatApart, formatNumber, formatShare } from './numbers.js';

export type Names = readonly [string, string];

const SHARE_SCALE = 'from 0 (alike) to 1 (wholly apart)';

/** What each method's statistic is called, and its scale if it has one. */
export const STATISTICS: Record<CompareResult['method'], readonly [name: string, scale?: string]> = {
  auto: ['the largest effect of any column', SHARE_SCALE],
  ddks: ['ddKS', SHARE_SCALE],
  vdks: ['voxel ddKS', SHARE_SCALE],
  rdks: ['radial ddKS', SHARE_SCALE],
  maxMarginalKs: ['the largest KS of any column', SHARE_SCALE],
  hotellingT2: ["Hotelling's T2"],
  histogramKl: ['the KL divergence of histograms'],
  mmd: ['squared MMD'],
  energy: ['energy distance'],
  wasserstein: ['Wasserstein distance'],
  slicedWasserstein: ['sliced Wasserstein distance'],
  sinkhorn: ['Sinkhorn divergence'],
  rjsd: ['representation Jensen-Shannon divergence'],
  custom: ['your own statistic'],
};

const JOINT_CHANGES: Record<Family, string> = {
  numeric: 'the numeric columns',
  categorical: 'the categories and gaps',
  pairs: 'how the columns move together',
  mean: 'a small shift of many columns at once',
  mmd: "the shape of the columns' joint distribution",
  ddks: 'a region that spans several columns',
};

/** A group that is a number needs its column's name to make sense. */
export function groupName({ by, groups }: Pick<CompareGroupsResult, 'by' | 'groups'>, group: string): string {
  return groups.every((name) => !Number.isNaN(Number(name))) ? `${by} ${group}` : group;
}

/** Files go by their own names, without their folders, where that tells them apart. */
export function fileNames([a, b]: Names): Names {
  return basename(a) === basename(b) ? [a, b] : [basename(a), basename(b)];
}

export function groupNames(result: CompareGroupsResult): Names {
  return [
    groupName(result, result.group),
    result.comparisons ? 'the rest' : groupName(result, result.groups[1]),
  ];
}

export function verdictSentence({ differ, pValue, alpha, minEffect }: CompareResult, [a, b]: Names): string {
  if (pValue === null) return `${a} against ${b}, with no test of significance.`;
  const evidence = `p = ${formatNumber(pValue)}, at level ${alpha}`;
  if (differ) return `${a} and ${b} differ (${evidence}).`;
  if (pValue <= alpha)
    return `${a} and ${b} differ (${evidence}), but by less than the least effect of ${minEffect}.`;
  return `No evidence that ${a} and ${b} differ (${evidence}).`;
}

export function pValueSource(
  result: CompareResult & Partial<Pick<CompareGroupsResult, 'comparisons'>>,
): string {
  const { pValue, pValueMethod, permutations, blockLength, seed, comparisons } = result;
  const adjustment = comparisons ? `, adjusted for ${counted(comparisons.length, 'group')}` : '';
  if (pValueMethod === 'analytic') return `by the analytic approximation${adjustment}`;
  if (pValueMethod === 'bound') return `an upper bound${adjustment}`;
  const blocks = blockLength > 1 ? ` of blocks of ${counted(blockLength, 'row')}` : '';
  if (pValueMethod === 'enumeration')
    return `exact, over all ${counted(permutations + 1, 'split')}${blocks}${adjustment}`;
  const isFloor = Math.round((pValue ?? 1) * (permutations + 1)) === (comparisons?.length ?? 1);
  return `${isFloor ? 'the floor for' : 'from'} ${counted(permutations, 'permutation')}${blocks} (seed ${seed})${adjustment}`;
}

export function isSignificant({ pValue }: { pValue?: number | null }, alpha: number): boolean {
  return typeof pValue === 'number' && pValue <= alpha;
}

/** The used columns: first those that changed, and within each kind from the largest effect. */
export function rankedColumns(columns: readonly ColumnComparison[], alpha: number): ColumnComparison[] {
  const weight = (column: ColumnComparison): number =>
    2 * Number(isSignificant(column, alpha)) + (column.effect ?? 0);
  return columns.filter(({ used }) => used).sort((a, b) => weight(b) - weight(a));
}

export function levelName({ level }: LevelShares): string {
  return level ?? '(other)';
}

export function levelGap({ shares }: LevelShares): number {
  return Math.abs(shares[0] - shares[1]);
}

/** What to look at in a column, and its value in each sample. */
export function columnSummary(column: ColumnComparison): [what: string, first: string, second: string] {
  const { change, missing = [0, 0], medians, levels = [], widestGap, type, effect } = column;
  const gaps = Math.abs(missing[0] - missing[1]);
  const [first, second] = medians ?? [null, null];
  if (gaps === 0 || (change !== 'missing' && gaps !== effect)) {
    if (widestGap && (change === 'spread' || first === second)) {
      const value = type === 'date' ? dateText(widestGap.value) : formatNumber(widestGap.value, 5);
      return [`share up to ${value}`, formatShare(widestGap.shares[0]), formatShare(widestGap.shares[1])];
    }
    if (first !== null && second !== null) {
      return type === 'date'
        ? ['median', dateText(first), dateText(second)]
        : ['median', ...formatApart(first, second)];
    }
    const level = levels.toSorted((a, b) => levelGap(b) - levelGap(a)).at(0);
    if (level)
      return [`share of ${levelName(level)}`, formatShare(level.shares[0]), formatShare(level.shares[1])];
  }
  return ['missing', formatShare(missing[0]), formatShare(missing[1])];
}

/**
 * The pairs worth naming. When a column moves, so do its products with others, so such a pair must also show
 * a clear change in its correlation: by 0.05, and by three standard errors on Fisher's scale.
 */
export function changedPairs({ pairs, columns, rows, alpha }: AutoResult): PairComparison[] {
  const moved = new Set(columns.filter((column) => isSignificant(column, alpha)).map(({ name }) => name));
  return pairs.filter((pair) => {
    const [first, second] = pair.correlations.map((value) => value ?? NaN);
    const errors = Math.abs(Math.atanh(first) - Math.atanh(second)) / Math.sqrt(1 / rows[0] + 1 / rows[1]);
    const isClear = Math.abs(first - second) >= 0.05 && errors >= 3;
    return isSignificant(pair, alpha) && (isClear || !pair.columns.some((name) => moved.has(name)));
  });
}

export function pairSentence({ columns, correlations, pValue }: PairComparison, [a, b]: Names): string {
  const [first, second] = correlations.map((value) =>
    value === null ? 'none' : (Math.round(100 * value) / 100).toFixed(2),
  );
  return `${listed(columns)}: rank correlation ${first} in ${a}, ${second} in ${b} (p = ${formatNumber(pValue)})`;
}

/** Says where the evidence lies when the samples differ and no column or pair does by itself. */
export function jointSentence({ pValue, alpha, columns, pairs, families }: AutoResult): string | undefined {
  if (!isSignificant({ pValue }, alpha) || [...columns, ...pairs].some((part) => isSignificant(part, alpha)))
    return undefined;
  const strongest = families.reduce((a, b) => (b.pValue < a.pValue ? b : a));
  return `No single column stands out. The evidence lies in ${JOINT_CHANGES[strongest.name]}.`;
}

/** A column, a relation and a value. */
export function condition(
  { column, side, value }: Side,
  { columns }: CompareResult,
): [string, string, string] {
  const isDate = columns.some(({ name, type }) => name === column && type === 'date');
  return [
    column,
    side === 'upper' ? '>=' : '<',
    isDate ? dateText(value) : String(Number(value.toPrecision(12))),
  ];
}

export function skippedColumns({ columns }: CompareResult): string[] {
  return columns.filter(({ used }) => !used).map(({ name, reason }) => `${name} (${reason})`);
}
