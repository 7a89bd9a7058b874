// The sections of the comparison report.
import type { ColumnComparison } from '../compare/auto/auto.js';
import type { CompareResult } from '../compare/compare.js';
import type { CompareGroupsResult } from '../compare/groups.js';
import type { Run } from '../core/run.js';
import { counted, listed } from '../core/words.js';
import { extent } from './axes.js';
import { chart, histogram, rule, shade, shortened } from './chart.js';
import type { ComparisonData } from './comparison-data.js';
import { binEdges, binShares, distributionChart, histograms, shareBars, TONES } from './distributions.js';
import { markup, type Content, type Markup } from './markup.js';
import { formatNumber, formatShare } from './numbers.js';
import { cards, figure, legend, meter, section, table } from './page.js';
import { PLOTTED_ROWS, scatterPlot, spanOf, type Bound } from './scatter.js';
import {
  changedPairs,
  columnSummary,
  condition,
  groupName,
  isSignificant,
  pairSentence,
  pValueSource,
  STATISTICS,
  type Names,
} from './sentences.js';

/** These keep the page small however wide the data are. */
const MOST = { listed: 300, drawn: 24, plots: 6, characters: 80 };

function key(names: Names): Markup {
  return legend(names.map((name, side) => [TONES[side], name]));
}

function brief(text: string): string {
  return shortened(text, MOST.characters);
}

export function groupsSection(result: CompareGroupsResult): Content {
  const rows = result.comparisons?.map(({ group, rows: [own], statistic, pValue, differ }) => [
    differ ? markup`<b>${brief(groupName(result, group))}</b>` : brief(groupName(result, group)),
    own.toLocaleString('en-US'),
    formatNumber(statistic),
    pValue !== null && formatNumber(pValue),
  ]);
  const lead = 'Those in bold differ. The rest of this page is about the one that stands out most.';
  return (
    rows &&
    section(
      'Each group against the rest',
      lead,
      table(['Group', 'Rows', 'Distance', 'Adjusted p-value'], rows),
    )
  );
}

function columnTable(columns: readonly ColumnComparison[], alpha: number, names: Names): Markup {
  const isTested = columns.some(({ pValue }) => typeof pValue === 'number');
  const rows = columns.slice(0, MOST.listed).map((column) => {
    const { name, effect = 0, pValue, change } = column;
    const changed = isSignificant(column, alpha);
    const bar = meter(effect, effect.toFixed(3));
    const verdict = isTested ? [formatNumber(pValue ?? 1), changed && change] : [];
    const [title, size] = changed
      ? [markup`<b>${brief(name)}</b>`, bar]
      : [brief(name), markup`<span class="plain">${bar}</span>`];
    return [title, size, ...verdict, ...columnSummary(column).map(brief)];
  });
  const sides = names.map((name, side) => markup`<span class="${TONES[side]}">${brief(name)}</span>`);
  return table(['Column', 'Effect', ...(isTested ? ['Adjusted p', 'Change'] : []), '', ...sides], rows);
}

export async function columnsSection(
  { columns, numbers }: ComparisonData,
  alpha: number,
  names: Names,
  run: Run,
): Promise<Markup> {
  const figures = [];
  for (const { name, effect = 0, pValue, levels = [], missing = [0, 0] } of columns.slice(0, MOST.drawn)) {
    const values = numbers.get(name);
    const facts = [
      `effect ${effect.toFixed(3)}`,
      typeof pValue === 'number' && `p = ${formatNumber(pValue)}`,
      missing.some(Boolean) && `missing ${missing.map(formatShare).join(' and ')}`,
    ];
    figures.push(
      figure(
        brief(name),
        facts.filter(Boolean).join(' · '),
        values ? distributionChart(values) : shareBars(brief(name), levels),
      ),
    );
    await run.breathe(figures.length / MOST.drawn);
  }
  const lead = [
    'An effect runs from 0 (alike) to 1 (wholly apart).',
    columns.length > MOST.drawn &&
      ` The first ${MOST.drawn} of ${counted(columns.length, 'column')} are drawn.`,
    columns.length > MOST.listed && ` The first ${MOST.listed} are listed.`,
  ];
  return section(
    'Columns, ranked by change',
    lead,
    columnTable(columns, alpha, names),
    key(names),
    cards(figures),
  );
}

export function pairsSection(result: CompareResult, { numbers }: ComparisonData, names: Names): Content {
  const pairs = result.method === 'auto' ? changedPairs(result) : [];
  const figures = pairs.map((pair) => {
    const [x, y] = pair.columns.map((name) => numbers.get(name));
    const [title, caption] = [listed(pair.columns), pairSentence(pair, names)];
    return x && y && figure(brief(title), caption.slice(title.length + 2), scatterPlot(x, y));
  });
  const lead = 'With the other columns allowed for, the link between these changed.';
  return (
    pairs.length > 0 && section('Columns that move together differently', lead, key(names), cards(figures))
  );
}

function regionFigures(region: readonly Bound[]): Markup[] {
  if (region.length === 1) {
    const [bound] = region;
    return [
      figure(
        brief(bound.column),
        '',
        histograms(bound.numbers, [shade(spanOf(bound), [-Infinity, Infinity])]),
      ),
    ];
  }
  const pairs = region
    .slice(0, 4)
    .flatMap((later, k) => region.slice(0, k).map((earlier) => [earlier.numbers, later.numbers]));
  return pairs
    .slice(0, MOST.plots)
    .map(([x, y]) => figure(brief(`${x.name} and ${y.name}`), '', scatterPlot(x, y, region)));
}

export function regionSection(
  result: CompareResult,
  { columns, numbers, witness }: ComparisonData,
  names: Names,
): Content {
  if (!witness || witness.shares[0] === witness.shares[1]) return false;
  const region = columns.flatMap(({ name }) => {
    const [side, own] = [witness.region.find(({ column }) => column === name), numbers.get(name)];
    return side && own ? [{ ...side, numbers: own }] : [];
  });
  const conditions = listed(
    region.map((side) => condition(side, result).map(brief).join(' ').replace(' >= ', ' ≥ ')),
  );
  const [first, second] = names.map(
    (name, side) => markup`<b class="${TONES[side]}">${formatShare(witness.shares[side])} of ${name}</b>`,
  );
  const hints = [
    region.length > 2 && ' Faint points lie outside it in some column.',
    region.length > 1 &&
      Math.max(...result.rows) > PLOTTED_ROWS &&
      ` The plots show up to ${PLOTTED_ROWS} rows of each.`,
    result.differ === false &&
      !isSignificant(result, result.alpha) &&
      ' Chance alone could leave such a gap.',
  ];
  const lead = markup`The shaded region, where ${conditions}, holds ${first} and ${second}.${hints}`;
  return section('Where the gap is largest', lead, cards(regionFigures(region)));
}

export function chanceSection(result: CompareResult): Content {
  if (!result.nullDistribution || result.pValue === null) return false;
  const { observed, values } = result.nullDistribution;
  const edges = binEdges(extent([values]), values.length);
  const heights = binShares(values, edges);
  const label =
    result.method === 'auto' ? 'the strongest signal, in standard deviations' : STATISTICS[result.method][0];
  const drawing = chart({
    description: 'The statistic under each permutation, and as observed',
    x: { domain: extent([edges, [observed]], 0.03), label },
    y: { domain: [0, 1.1 * extent([heights, [0]])[1]], kind: 'share' },
    wide: true,
    height: 240,
    marks: [
      histogram(edges, heights, 'plain'),
      rule(observed, `observed: ${formatNumber(observed)}`, 'second'),
    ],
  });
  const lead = `The rows were dealt into two samples at random, again and again. The p-value is ${formatNumber(result.pValue)}, ${pValueSource(result)}.`;
  return section('What chance alone would give', lead, figure('Permutation distribution', '', drawing));
}
