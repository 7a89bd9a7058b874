import type { Data } from '../../core/data.js';
import { at, tabulate } from '../../core/dense.js';
import type { Samples } from '../../core/labelings.js';
import { measureAlone, type Measure, type MeasureOptions, type MeasureResult } from '../measure.js';
import { gapOf, type Gap } from './ddks.js';
import {
  bonferroni,
  exactPValues,
  measureViews,
  relabelViews,
  requireViewMemory,
  type Views,
} from './views.js';

/** The classical KS distance of one column. */
export interface Marginal {
  column: string;
  statistic: number;
  /** The samples' shares at or below this value differ by the statistic. */
  value: number;
}

export interface MarginalKs extends Gap {
  marginals: Marginal[];
}

export interface KsTest extends Gap {
  /** The least of the columns' p-values times their number, so it is exact for one column. */
  pValue: number;
  marginals: (Marginal & { pValue: number })[];
}

function columnViews(samples: Samples): Views {
  const { pooled } = samples;
  const read = (first: number, count: number): Float64Array =>
    tabulate(count, pooled.rows, (k, i) => at(pooled, i, first + k)).data;
  return { samples, count: pooled.columns, read };
}

export const marginalKsMeasure: Measure<unknown, null, MarginalKs> = {
  name: 'maxMarginalKs',
  options: [],
  prepare({ samples }, _, run) {
    requireViewMemory(samples, run);
    return null;
  },
  async measure({ samples, names }, _, run) {
    const { numerators, cuts, best } = await measureViews(columnViews(samples), run);
    const marginals = names.map((column, k) => {
      return { column, statistic: gapOf(numerators[k], samples).statistic, value: cuts[k] };
    });
    return { ...gapOf(numerators[best], samples), marginals };
  },
  relabel: ({ samples }, labelings, run) => relabelViews(columnViews(samples), labelings, run),
  rounding: () => 0,
  formulas: {
    bound: async ({ samples }, _, __, run) => bonferroni(await exactPValues(columnViews(samples), run)),
  },
};

const ksTestMeasure: Measure<unknown, null, KsTest> = {
  name: 'ksTest',
  options: [],
  prepare: (...context) => marginalKsMeasure.prepare(...context),
  async measure(pool, _, run) {
    const { marginals, ...gap } = await marginalKsMeasure.measure(pool, null, run.part(0, 0.2));
    const pValues = await exactPValues(columnViews(pool.samples), run.part(0.2, 1, 'p-value'));
    const tested = marginals.map((marginal, k) => ({ ...marginal, pValue: pValues[k] }));
    return { ...gap, pValue: bonferroni(pValues), marginals: tested };
  },
};

/**
 * The largest classical Kolmogorov-Smirnov distance of any one column, in O(d N log N). It is blind to
 * changes in how the columns move together.
 * @example
 * const { statistic, marginals } = await maxMarginalKs(before, after);
 */
export function maxMarginalKs(
  a: Data,
  b: Data,
  options: MeasureOptions = {},
): Promise<MeasureResult<MarginalKs>> {
  return measureAlone(marginalKsMeasure, [a, b], options);
}

/**
 * The two-sided Kolmogorov-Smirnov test of each column, with a p-value that is exact at any size and with
 * any ties. Time is O(N^1.5) for each column.
 * @example
 * const { statistic, pValue } = await ksTest([1.2, 3.4, 2.2], [2.9, 4.1, 5.0]);
 */
export function ksTest(a: Data, b: Data, options: MeasureOptions = {}): Promise<MeasureResult<KsTest>> {
  return measureAlone(ksTestMeasure, [a, b], options);
}
