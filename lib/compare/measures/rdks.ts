import { checkChoice, checkFlag } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { OrthantError } from '../../core/errors.js';
import type { Samples } from '../../core/labelings.js';
import { measureAlone, type Measure, type MeasureOptions, type MeasureResult } from '../measure.js';
import { gapOf, holdingsOf, type Gap, type Holdings } from './ddks.js';
import { boxAround, toUnitBox, type Box } from './grid.js';
import {
  bonferroni,
  exactPValues,
  measureViews,
  relabelViews,
  requireViewMemory,
  valuesOf,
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

type Settings = Required<RdksOptions> & { box: Box };

const MOST_COLUMNS_FOR_ALL_CORNERS = 20;

/** The axes on which a corner is at the top of the box. */
function raisedAxes(corner: number, { corners, box }: Settings): number[] {
  if (corners === 'd+1') return corner === 0 ? [] : [corner - 1];
  return [...box.low.keys()].filter((k) => (corner >> k) & 1);
}

/** Squared distances. They are worked out here for every backend, so that ties on a grid fall alike. */
function cornerViews(samples: Samples, settings: Settings): Views {
  const { box, corners, normalize } = settings;
  const { rows, columns } = samples.pooled;
  const data = normalize
    ? toUnitBox(samples.pooled, box).data
    : samples.pooled.data.map((value, at) => value - box.low[at % columns]);
  const squares = new Float64Array(rows);
  for (let i = 0; i < rows; i++) {
    for (let at = i * columns; at < (i + 1) * columns; at++) squares[i] += data[at] * data[at];
  }
  const write = (corner: number, target: Float64Array): void => {
    target.set(squares);
    for (const k of raisedAxes(corner, settings)) {
      const width = normalize ? 1 : box.high[k] - box.low[k];
      for (let i = 0; i < rows; i++)
        target[i] = target[i] - 2 * width * data[i * columns + k] + width * width;
    }
  };
  return { samples, count: corners === 'all' ? 2 ** columns : columns + 1, write };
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
    return { corners, normalize: checkFlag('normalize', normalize), box: boxAround(samples.pooled) };
  },
  async measure({ samples, names }, settings, run) {
    const views = cornerViews(samples, settings);
    const { numerators, cuts, best } = await measureViews(views, run);
    const [squares, raised] = [valuesOf(views, best), raisedAxes(best, settings)];
    const { low, high } = settings.box;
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
