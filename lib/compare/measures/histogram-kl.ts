import { selectBackend } from '../../backend/select.js';
import type { Data } from '../../core/data.js';
import type { Labelings, Samples } from '../../core/labelings.js';
import type { Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import { measureAlone, type Measure, type MeasureOptions, type MeasureResult } from '../measure.js';
import { observedLabeling } from '../relabelings.js';
import { boxAround, checkCells, gridIndices, occupiedCells, toUnitBox, type Box } from './grid.js';

export interface HistogramKlOptions {
  /** The bins along each axis: a number, one for each column, or Scott's rule. By default (N/2)^0.6 - 1. */
  bins?: number | readonly number[] | 'scott';
}

export interface HistogramKl {
  /** The divergence of the second sample from the first, in nats. */
  statistic: number;
  bins: number[];
}

export interface Settings {
  box: Box;
  bins: number[];
}

/** Added to every share, so that an empty bin gives a large divergence and not an infinite one. */
const SMOOTHING = 1e-9;

/** Bins 3.5 standard deviations wide, times N^(-1/(d + 2)) (Scott 1992). */
function scottBins(pooled: Matrix64, box: Box): number[] {
  const { data, rows, columns } = toUnitBox(pooled, box);
  return Array.from({ length: columns }, (_, k) => {
    let [sum, squares] = [0, 0];
    for (let i = k; i < data.length; i += columns) [sum, squares] = [sum + data[i], squares + data[i] ** 2];
    const spread = Math.sqrt(squares / rows - (sum / rows) ** 2);
    return spread > 0 ? Math.ceil(rows ** (1 / (columns + 2)) / (3.5 * spread)) : 1;
  });
}

async function divergences(
  { pooled, split }: Samples,
  { box, bins }: Settings,
  labelings: Labelings,
  run: Run,
): Promise<Float64Array> {
  const cells = occupiedCells(gridIndices(pooled, box, bins), bins).cellOfRow;
  const request = { cells, split, smoothing: SMOOTHING, labelings };
  return (await selectBackend(run.backend).cellDivergences(request, run)).values;
}

export const histogramKlMeasure: Measure<HistogramKlOptions, Settings, HistogramKl> = {
  name: 'histogramKl',
  options: ['bins'],
  prepare({ samples: { pooled } }, { bins }, run) {
    run.requireMemory(pooled.rows * (16 * pooled.columns + 120), 'The histogram', 'use a subsample');
    const box = boxAround(pooled);
    const usual = Math.max(2, Math.floor((pooled.rows / 2) ** 0.6) - 1);
    return {
      box,
      bins: checkCells('bins', bins === 'scott' ? scottBins(pooled, box) : (bins ?? usual), pooled.columns),
    };
  },
  async measure({ samples }, settings, run) {
    const [statistic] = await divergences(
      samples,
      settings,
      observedLabeling(samples.pooled.rows, samples.split),
      run,
    );
    return { statistic, bins: settings.bins };
  },
  relabel: ({ samples, settings }, labelings, run) => divergences(samples, settings, labelings, run),
};

/**
 * The Kullback-Leibler divergence between the samples' histograms on one grid, in O(N d). Past a few
 * columns nearly every row has a bin of its own, and it tells nothing.
 * @example
 * const { statistic } = await histogramKl(before, after, { bins: 'scott' });
 */
export function histogramKl(
  a: Data,
  b: Data,
  options: MeasureOptions<HistogramKlOptions> = {},
): Promise<MeasureResult<HistogramKl>> {
  return measureAlone(histogramKlMeasure, [a, b], options);
}
