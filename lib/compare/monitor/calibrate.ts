// Sets the monitor's thresholds by simulation.
import { FAMILIES, RATES, type DriftRequest, type Scaling } from '../../backend/primitives/compare/drift.js';
import { selectBackend } from '../../backend/select.js';
import { columnOf } from '../../core/dense.js';
import { zeros, type Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import { Random } from '../../random/random.js';
import { concurrently } from '../concurrently.js';
import { fitFeatures, type Binning, type Reference } from './features.js';

export const STATISTICS = RATES.length * FAMILIES;

export interface Calibration extends Scaling {
  binnings: Binning[];
  whitening: Matrix64;
  /** For each rate and family. */
  thresholds: Float64Array;
}

type Streams = Pick<DriftRequest, 'runLength' | 'blockLength'>;

const REFITS = 100;
const RUNS = 5;
/** A family that never moved in the reference alarms at any real movement, but not at rounding. */
const LEAST_THRESHOLD = 1e-6;

/** How often each row comes up in a bootstrap resample of circular blocks. */
function resample(rows: number, blockLength: number, random: Random): Uint32Array {
  const counts = new Uint32Array(rows);
  for (let drawn = 0, row = 0; drawn < rows; drawn++) {
    row = drawn % blockLength === 0 ? random.integer(rows) : (row + 1) % rows;
    counts[row]++;
  }
  return counts;
}

/**
 * Each statistic gets the same rank among its maxima, chosen so that 1/e of the runs stay quiet, as they
 * would if the run length were geometric with the mean that was simulated.
 */
function thresholdsOf(maxima: Matrix64): Float64Array {
  const sorted = Array.from({ length: STATISTICS }, (_, s) => columnOf(maxima, s).sort());
  const highest = new Float64Array(maxima.rows).map((_, run) =>
    Math.max(...sorted.map((values, s) => values.indexOf(maxima.data[run * STATISTICS + s]))),
  );
  const rank = highest.sort()[Math.round(maxima.rows / Math.E) - 1];
  return Float64Array.from(sorted, (values) => Math.max(LEAST_THRESHOLD, values[rank]));
}

/**
 * Everything is refitted on each resample and then meets the original rows, as the real fit will meet fresh
 * ones. Without that, the error of the fit would go uncounted and false alarms would come far too soon.
 */
export async function calibrate(reference: Reference, streams: Streams, run: Run): Promise<Calibration> {
  const silent = run.part(0, 0);
  const fit = async (
    counts: Uint32Array,
    refit: number,
    runs: number,
  ): Promise<Omit<Calibration, 'thresholds'> & { maxima: Float64Array }> => {
    const { singles, whitened, ...features } = await fitFeatures(reference, counts, silent);
    const stream = run.stream('simulation', refit * RUNS);
    const request = { singles, whitened, paired: whitened.columns, counts, runs, stream, ...streams };
    const part = runs > 0 ? run.part(refit / REFITS, (refit + 1) / REFITS) : silent;
    return { ...features, ...(await selectBackend(run.backend).calibrateDrift(request, part)) };
  };
  const maxima = zeros(REFITS * RUNS, STATISTICS);
  await concurrently(REFITS, Math.min(3, run.threads), async (refit) => {
    const counts = resample(reference.rows, streams.blockLength, Random.of(run.stream('bootstrap', refit)));
    maxima.data.set((await fit(counts, refit, RUNS)).maxima, refit * RUNS * STATISTICS);
  });
  const { binnings, whitening, means, scales, centers } = await fit(
    new Uint32Array(reference.rows).fill(1),
    0,
    0,
  );
  return { binnings, whitening, means, scales, centers, thresholds: thresholdsOf(maxima) };
}
