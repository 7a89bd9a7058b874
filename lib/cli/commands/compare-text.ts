// A comparison in plain words.
import type { AutoResult, CompareGroupsResult, CompareResult } from '../../compare/index.js';
import { counted, listed } from '../../core/words.js';
import {
  changedPairs,
  columnSummary,
  condition,
  groupName,
  isSignificant,
  jointSentence,
  pairSentence,
  pValueSource,
  rankedColumns,
  skippedColumns,
  STATISTICS,
  verdictSentence,
  type Names,
} from '../../report/sentences.js';
import { aligned, percent, rounded } from '../output.js';

const MOST_LISTED = 15;
/** With no change to show, this many of the largest effects are listed. */
const FEW_LISTED = 3;

function columnLines({ columns, alpha, pValue }: AutoResult, names: Names): string[] {
  const ranked = rankedColumns(columns, alpha);
  const changed = ranked.filter((column) => isSignificant(column, alpha));
  const isTested = pValue !== null;
  const shown = (changed.length > 0 ? changed : ranked).slice(
    0,
    isTested && changed.length === 0 ? FEW_LISTED : MOST_LISTED,
  );
  const heading = changed.length > 0 ? ['p-value', 'change'] : isTested ? ['p-value'] : [];
  const rows = shown.map((column) => {
    const verdict = [rounded(column.pValue ?? 1), column.change ?? ''].slice(0, heading.length);
    return [column.name, (column.effect ?? 0).toFixed(3), ...verdict, ...columnSummary(column)];
  });
  const title =
    changed.length > 0
      ? `${changed.length} of ${counted(ranked.length, 'column')} changed`
      : `${isTested ? 'No column clearly changed. ' : ''}The largest effects`;
  const unlisted = changed.slice(MOST_LISTED).map(({ name }) => name);
  const steady = changed.length > 0 ? ranked.slice(changed.length).map(({ name }) => name) : [];
  return [
    `${title} (an effect runs from 0 to 1)`,
    ...aligned([['column', 'effect', ...heading, '', ...names], ...rows], '  '),
    ...(unlisted.length > 0 ? [`So did ${listed(unlisted)}.`] : []),
    ...(steady.length > 0 ? [`No clear change in ${listed(steady, 'or')}.`] : []),
  ];
}

function automaticParagraphs(result: AutoResult, names: Names): string[][] {
  const pairs = changedPairs(result);
  const joint = jointSentence(result);
  return [
    joint ? [joint] : [],
    pairs.length > 0 && !result.columns.some((column) => isSignificant(column, result.alpha))
      ? []
      : columnLines(result, names),
    pairs.length > 0
      ? ['These move together differently', ...pairs.map((pair) => `  ${pairSentence(pair, names)}`)]
      : [],
  ];
}

function witnessLines(result: CompareResult, names: Names): string[] {
  const witness = 'witness' in result ? result.witness : undefined;
  // The automatic test has a region whatever it finds, which without a difference is only noise.
  const isNoise = result.method === 'auto' && result.pValue !== null && result.pValue > result.alpha;
  if (!witness || isNoise || witness.shares[0] === witness.shares[1]) return [];
  const rows = (result.method === 'auto' ? result.ddks?.rows : undefined) ?? result.rows;
  const holdings = names.map((name, i) => [
    percent(witness.shares[i]),
    `of ${name}`,
    `(${witness.counts[i].toLocaleString('en-US')} of ${counted(rows[i], 'row')})`,
  ]);
  const where =
    'region' in witness
      ? [
          'The gap is largest where',
          ...aligned(
            witness.region.map((side) => condition(side, result)),
            '  ',
          ),
        ]
      : [
          `The gap is largest within a radius of ${rounded(witness.radius)} of the corner`,
          `  ${listed(witness.corner.map(({ column, value }) => `${column} = ${rounded(value, 6)}`))}`,
        ];
  return [...where, 'That region holds', ...aligned(holdings, '  ')];
}

function distance(result: CompareResult): string {
  const region = result.method === 'auto' ? result.ddks : undefined;
  const [name, scale] = STATISTICS[region ? 'ddks' : result.method];
  const value = `${region?.exact === false ? 'at least ' : ''}${rounded((region ?? result).statistic)}`;
  return `${value} by ${name}${scale ? `, ${scale}` : ''}`;
}

function factLines(result: CompareResult, names: Names): string[] {
  const { pValue, columns, rows, droppedRows } = result;
  const used = columns.filter((column) => column.used).map(({ name }) => name);
  const skipped = skippedColumns(result);
  const rowCounts = names.map((name, i) => {
    const dropped = droppedRows[i] > 0 ? ` (${droppedRows[i].toLocaleString('en-US')} left out)` : '';
    return `${rows[i].toLocaleString('en-US')} of ${name}${dropped}`;
  });
  return aligned([
    ['Distance', distance(result)],
    ...(pValue === null ? [] : [['p-value', `${rounded(pValue)}, ${pValueSource(result)}`]]),
    ['Rows', rowCounts.join(', ')],
    ['Columns', listed(used)],
    ...(skipped.length > 0 ? [['Skipped', listed(skipped)]] : []),
  ]);
}

function groupLines(result: CompareGroupsResult): string[] {
  const { comparisons, alpha } = result;
  if (!comparisons) return [];
  const rows = comparisons.map((own) => {
    const ranked = own.method === 'auto' ? rankedColumns(own.columns, alpha) : [];
    const changed = ranked.filter((column) => isSignificant(column, alpha)).map(({ name }) => name);
    const where = changed.slice(0, FEW_LISTED).join(', ') + (changed.length > FEW_LISTED ? ', ...' : '');
    const verdict =
      own.pValue === null ? [] : [rounded(own.pValue), own.differ ? `differs${where && ` in ${where}`}` : ''];
    return [
      groupName(result, own.group),
      own.rows[0].toLocaleString('en-US'),
      rounded(own.statistic),
      ...verdict,
    ];
  });
  const count = comparisons.filter(({ differ }) => differ).length;
  const groups = `${counted(comparisons.length, 'group')} of ${result.by}`;
  const title =
    result.pValue === null
      ? `Each of the ${groups} against the rest`
      : `${count || 'None'} of the ${groups} ${count > 1 ? 'differ' : 'differs'} from the rest`;
  const heading = [
    'group',
    'rows',
    result.method === 'auto' ? 'effect' : 'distance',
    ...(result.pValue === null ? [] : ['p-value']),
  ];
  return [title, ...aligned([heading, ...rows], '  ')];
}

export function describeComparison(result: CompareResult | CompareGroupsResult, names: Names): string[] {
  const paragraphs = [
    'by' in result ? groupLines(result) : [],
    [verdictSentence(result, names)],
    ...(result.method === 'auto' ? automaticParagraphs(result, names) : []),
    witnessLines(result, names),
    factLines(result, names),
  ];
  return paragraphs
    .filter((lines) => lines.length > 0)
    .flatMap((lines, i) => (i > 0 ? ['', ...lines] : lines));
}
