import { selectBackend } from '../../backend/select.js';
import { checkChoice, checkFlag, checkList, checkNumber, invalid } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { indices, takeRows } from '../../core/dense.js';
import { OrthantError } from '../../core/errors.js';
import type { Samples } from '../../core/labelings.js';
import { rowOf, type Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import { measureAlone, type Measure, type MeasureOptions, type MeasureResult } from '../measure.js';
import { measureEach } from '../permutation.js';
import { sizesOf, type Pool } from '../pool.js';
import {
  ddksFormula,
  gapOf,
  holdingsOf,
  relabelDdks,
  requireDdksMemory,
  witnessAt,
  type DdksDistance,
  type Side,
} from './ddks.js';
import { boxAround, checkCells, gridIndices, occupiedCells, type Box } from './grid.js';

export const BOUNDARIES = ['closed', 'open'] as const;

export interface VdksOptions {
  /** The voxels along each axis: one number, or one for each column. By default 10. */
  voxelsPerDim?: number | readonly number[];
  /** The `[low, high]` of each column that the grid spans. By default that of the pooled rows. */
  bounds?: readonly (readonly [number, number])[];
  /** `'open'`, as in the authors' code, omits the rows level with the corner's voxel on any axis. */
  boundary?: (typeof BOUNDARIES)[number];
  /** Tries the rows of the best voxel as exact corners, which gives a lower bound on ddKS. */
  refine?: boolean;
}

export interface Settings {
  box: Box;
  cells: number[];
  open: boolean;
  refine: boolean;
}

interface Orthant {
  numerator: number;
  /** A pooled row. */
  origin: number;
  upper: Uint8Array;
}

/** `refine` tries at most this many corners. */
const MOST_REFINED = 256;
/** Pairs of voxels beat the exact count while there are no more of them than this for each row. */
const PAIRS_PER_ROW = 64;

function checkBounds(bounds: unknown, columns: number): Box {
  const pairs = checkList('bounds', bounds, (name, pair) => {
    const ends = checkList(name, pair, checkNumber);
    if (ends.length === 2 && ends[0] < ends[1]) return ends;
    throw invalid(name, '[low, high], with low below high', pair);
  });
  if (pairs.length !== columns) throw invalid('bounds', `a pair for each of the ${columns} columns`, bounds);
  return {
    low: Float64Array.from(pairs, ([low]) => low),
    high: Float64Array.from(pairs, ([, high]) => high),
  };
}

function onGrid({ pooled, split }: Samples, { box, cells }: Settings): Samples {
  return { pooled: gridIndices(pooled, box, cells), split };
}

/** m for a row of the first sample and -n for one of the second, so that a region's sum is its gap. */
function signedWeights(samples: Samples): Float64Array {
  const [n, m] = sizesOf(samples);
  return new Float64Array(n + m).fill(m, 0, n).fill(-n, n);
}

async function bestVoxelOrthant(indexed: Samples, { cells, open }: Settings, run: Run): Promise<Orthant> {
  const backend = selectBackend(run.backend);
  const { cellOfRow, firstRows } = occupiedCells(indexed.pooled, cells);
  if (!open && firstRows.length ** 2 > PAIRS_PER_ROW * indexed.pooled.rows) {
    return backend.ddksWitness({ samples: indexed }, run);
  }
  const weights = new Float64Array(firstRows.length);
  signedWeights(indexed).forEach((weight, row) => (weights[cellOfRow[row]] += weight));
  const [points, origins] = [takeRows(indexed.pooled, firstRows), indices(firstRows.length)];
  const { gap, origin, upper } = await backend.heaviestOrthant({ points, weights, origins, open }, run);
  return { numerator: gap, origin: firstRows[origin], upper };
}

/** The candidates are spread through the voxel by value, so that the order of the rows does not matter. */
async function refined(pool: Pool, places: Matrix64, voxel: Float64Array, run: Run): Promise<DdksDistance> {
  const { samples } = pool;
  const { data, rows, columns } = samples.pooled;
  const inside = indices(rows)
    .filter((row) => voxel.every((index, k) => places.data[row * columns + k] === index))
    .sort((a, b) => data[a * columns] - data[b * columns]);
  const origins = inside.filter((_, i) => i % Math.ceil(inside.length / MOST_REFINED) === 0);
  const request = { points: samples.pooled, weights: signedWeights(samples), origins, open: false };
  const { gap, origin, upper } = await selectBackend(run.backend).heaviestOrthant(request, run);
  return { ...gapOf(gap, samples), witness: witnessAt(pool, origin, upper) };
}

async function measure(pool: Pool, settings: Settings, run: Run): Promise<DdksDistance> {
  const { box, cells, open, refine } = settings;
  const indexed = onGrid(pool.samples, settings);
  const { numerator, origin, upper } = await bestVoxelOrthant(
    indexed,
    settings,
    run.part(0, refine ? 0.5 : 1),
  );
  const voxel = rowOf(indexed.pooled, origin);
  if (refine) return refined(pool, indexed.pooled, voxel, run.part(0.5, 1));
  const edges = voxel.map((index, k) => index + Number(open && upper[k] === 1));
  const region = pool.names.map((column, k): Side => {
    const value = box.low[k] + ((box.high[k] - box.low[k]) * edges[k]) / cells[k];
    return { column, side: upper[k] ? 'upper' : 'lower', value };
  });
  const { data, columns } = indexed.pooled;
  const holdings = holdingsOf(indexed, (row) => {
    for (let k = 0; k < columns; k++)
      if (Number(data[row * columns + k] >= edges[k]) !== upper[k]) return false;
    return true;
  });
  return { ...gapOf(numerator, indexed), witness: { origin: pool.locate(origin), region, ...holdings } };
}

export const vdksMeasure: Measure<VdksOptions, Settings, DdksDistance> = {
  name: 'vdks',
  options: ['voxelsPerDim', 'bounds', 'boundary', 'refine'],
  prepare(pool, { voxelsPerDim = 10, bounds, boundary = 'closed', refine = false }, run, relabels) {
    const { pooled } = pool.samples;
    requireDdksMemory(pool, relabels, run);
    return {
      box: bounds === undefined ? boxAround(pooled) : checkBounds(bounds, pooled.columns),
      cells: checkCells('voxelsPerDim', voxelsPerDim, pooled.columns),
      open: checkChoice('boundary', boundary, BOUNDARIES) === 'open',
      refine: checkFlag('refine', refine),
    };
  },
  measure,
  relabel(trial, labelings, run) {
    const { samples, settings } = trial;
    if (settings.open || settings.refine) return measureEach({ measure }, trial, labelings, run);
    return relabelDdks({ ...trial, samples: onGrid(samples, settings) }, labelings, run);
  },
  rounding: () => 0,
  formulas: {
    async bound({ samples }, { numerator }, settings, run) {
      if (settings.open) {
        throw new OrthantError('ERR_INVALID_ARGUMENT', 'Open voxels have no bound; use permutations.');
      }
      return ddksFormula(settings.refine ? samples : onGrid(samples, settings), numerator, 'bound', run);
    },
  },
};

/**
 * The voxel approximation to ddKS (Hagen et al. 2021): ddKS of the rows' places on a grid. It may be above
 * or below the exact distance. With k occupied voxels, time is O(N d + k^2 d).
 * @example
 * const { statistic, witness } = await vdks(before, after, { voxelsPerDim: 20 });
 */
export function vdks(
  a: Data,
  b: Data,
  options: MeasureOptions<VdksOptions> = {},
): Promise<MeasureResult<DdksDistance>> {
  return measureAlone(vdksMeasure, [a, b], options);
}
