import { raisedAxes } from '../../backend/primitives/compare/counts.js';
import { selectBackend } from '../../backend/select.js';
import { checkChoice, checkFlag } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { OrthantError } from '../../core/errors.js';
import type { Samples } from '../../core/labelings.js';
import { measureAlone, type Measure, type MeasureOptions, type MeasureResult } from '../measure.js';
import { gapOf, holdingsOf, type Gap, type Holdings } from './ddks.js';
import type { Box } from './grid.js';
import {
  bonferroni,
  exactPValues,
  measureViews,
  relabelViews,
  requireViewMemory,
  type Views,
} from './views.js';

export const CORNERS = ['d+1', 'all'] as const;

export interface RdksOptions {
  /** The lowest corner of the box and its d neighbors (the default), or all 2^d corners. */
  corners?: (typeof CORNERS)[number];
  /** Whether each column is first scaled to run from 0 to 1. By default true. */
  normalize?: boolean;
}

/** The rows within `radius` of a corner of the box around the data. The radius is in scaled units. */
export interface RadialWitness extends Holdings {
  corner: { column: string; value: number }[];
  radius: number;
}

export interface RadialDistance extends Gap {
  witness: RadialWitness;
}

export interface Settings {
  all: boolean;
  normalize: boolean;
}

const MOST_COLUMNS_FOR_ALL_CORNERS = 20;

/** Squared distances. Reading any of them also sets the `box`. */
function cornerViews(samples: Samples, settings: Settings): Views & { box?: Box } {
  const points = samples.pooled;
  return {
    samples,
    count: settings.all ? 2 ** points.columns : points.columns + 1,
    async read(first, count, run) {
      const { squares, ...box } = await selectBackend(run.backend).cornerDistances(
        { points, first, count, ...settings },
        run,
      );
      this.box = box;
      return squares;
    },
  };
}

export const rdksMeasure: Measure<RdksOptions, Settings, RadialDistance> = {
  name: 'rdks',
  options: ['corners', 'normalize'],
  prepare({ samples }, { corners = 'd+1', normalize = true }, run) {
    const { columns } = samples.pooled;
    if (checkChoice('corners', corners, CORNERS) === 'all' && columns > MOST_COLUMNS_FOR_ALL_CORNERS) {
      throw new OrthantError('ERR_LIMIT', `${columns} columns have too many corners to try all; use "d+1".`);
    }
    requireViewMemory(samples, run);
    return { all: corners === 'all', normalize: checkFlag('normalize', normalize) };
  },
  async measure({ samples, names }, settings, run) {
    const views = cornerViews(samples, settings);
    const { numerators, cuts, best, values: squares } = await measureViews(views, run);
    const [raised, { low, high }] = [raisedAxes(best, settings.all), views.box as Box];
    const witness = {
      corner: names.map((column, k) => ({ column, value: raised.includes(k) ? high[k] : low[k] })),
      radius: Math.sqrt(Math.max(0, cuts[best])),
      ...holdingsOf(samples, (row) => squares[row] <= cuts[best]),
    };
    return { ...gapOf(numerators[best], samples), witness };
  },
  relabel: ({ samples, settings }, labelings, run) =>
    relabelViews(cornerViews(samples, settings), labelings, run),
  rounding: () => 0,
  formulas: {
    bound: async ({ samples }, _, settings, run) =>
      bonferroni(await exactPValues(cornerViews(samples, settings), run)),
  },
};

/**
 * The radial approximation to ddKS (Hagen et al. 2021): the largest KS distance between the rows' distances
 * from a corner of their box. Time is O(d N log N), so it suits very many columns.
 * @example
 * const { statistic } = await rdks(embeddingsBefore, embeddingsAfter);
 */
export function rdks(
  a: Data,
  b: Data,
  options: MeasureOptions<RdksOptions> = {},
): Promise<MeasureResult<RadialDistance>> {
  return measureAlone(rdksMeasure, [a, b], options);
}
