import type { CompareResult } from '../compare/compare.js';
import { Grouping, type CompareGroupsResult } from '../compare/groups.js';
import { inspectInputs, type Inputs } from '../compare/pool.js';
import { checkList, checkOptions, checkRecord, checkText, invalid } from '../core/checks.js';
import { inspectData, toTable, type Data } from '../core/data.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../core/run.js';
import { Table } from '../core/table.js';
import { listed } from '../core/words.js';
import { comparisonData } from './comparison-data.js';
import {
  chanceSection,
  columnsSection,
  groupsSection,
  pairsSection,
  regionSection,
} from './comparison-sections.js';
import { markup, type Markup } from './markup.js';
import { formatNumber } from './numbers.js';
import { notes, page, tiles } from './page.js';
import {
  fileNames,
  groupNames,
  isSignificant,
  jointSentence,
  skippedColumns,
  STATISTICS,
  verdictSentence,
  type Names,
} from './sentences.js';

export interface ReportOptions extends RunOptions {
  /** What to call the samples. By default their groups' or files' names. */
  names?: Names;
}

function inputsOf(
  result: CompareResult | CompareGroupsResult,
  data: unknown,
): { inputs: Inputs; names: Names } {
  if ('by' in result) {
    const grouping = new Grouping(toTable('data', inspectData('data', data)), result.by);
    return { inputs: grouping.split(result.group).inputs, names: groupNames(result) };
  }
  if (!Array.isArray(data) || data.length !== 2) throw invalid('data', 'the two samples, as [a, b]', data);
  const inputs = inspectInputs(data[0] as Data, data[1] as Data);
  const [a, b] = inputs.data.map((sample, side) =>
    sample instanceof Table ? sample.source.name : 'ab'[side],
  );
  return { inputs, names: fileNames([a, b]) };
}

function header(result: CompareResult, names: Names): Markup {
  const { pValue, statistic, rows, alpha } = result;
  const figures: [string, string][] = [];
  if (pValue !== null) figures.push(['p-value', formatNumber(pValue)]);
  if (result.method !== 'auto') {
    figures.push([`By ${STATISTICS[result.method][0]}`, formatNumber(statistic)]);
  } else {
    const used = result.columns.filter((column) => column.used);
    const changed = used.filter((column) => isSignificant(column, alpha));
    if (pValue !== null) figures.push(['Columns changed', `${changed.length} of ${used.length}`]);
    figures.push(['Largest effect', formatNumber(statistic)]);
    if (result.ddks)
      figures.push([
        'ddKS distance',
        `${result.ddks.exact ? '' : '≥ '}${formatNumber(result.ddks.statistic)}`,
      ]);
  }
  figures.push(['Rows', rows.map((count) => count.toLocaleString('en-US')).join(' + ')]);
  const joint = result.method === 'auto' && jointSentence(result);
  return markup`<header><h1>${verdictSentence(result, names)}</h1>${joint && markup`<p>${joint}</p>`}${tiles(figures)}${notes(result.warnings)}</header>\n`;
}

function footer(result: CompareResult): Markup {
  const skipped = skippedColumns(result);
  return markup`<footer>${skipped.length > 0 && `Skipped: ${listed(skipped)}. `}Made by orthant with the method ${result.method} and the seed ${result.seed}.</footer>`;
}

/**
 * One self-contained HTML page about a comparison, which stays small however many rows there are. `data` is
 * `[a, b]` for a result of `compare`, and the table for one of `compareGroups`. The page shows the permutation
 * distribution if the test had `returnPermutations`. It holds some of the rows' values, as points.
 * @example
 * const result = await compare(before, after, { returnPermutations: true });
 * await writeFile('report.html', await comparisonReport(result, [before, after]));
 */
export async function comparisonReport(
  result: CompareResult | CompareGroupsResult,
  data: Data | readonly [Data, Data],
  options: ReportOptions = {},
): Promise<string> {
  checkOptions('comparisonReport', options, ['names', ...RUN_OPTIONS]);
  if (!Object.hasOwn(STATISTICS, String(checkRecord('result', result).method))) {
    throw invalid('result', 'what compare or compareGroups returned', result);
  }
  const run = Run.start('report', { ...options, seed: options.seed ?? result.seed });
  const { inputs, names: usual } = inputsOf(result, data);
  const given = checkList('names', options.names ?? usual, checkText);
  if (given.length !== 2) throw invalid('names', 'two strings', options.names);
  const names = [given[0], given[1]] as const;
  const shown = await comparisonData(result, inputs, run.part(0, 0.7));
  const body = [
    header(result, names),
    'by' in result && groupsSection(result),
    await columnsSection(shown, result.alpha, names, run.part(0.7, 1)),
    regionSection(result, shown, names),
    pairsSection(result, shown, names),
    chanceSection(result),
    footer(result),
  ];
  run.report(1);
  return page(`${names[0]} against ${names[1]}`, body);
}
