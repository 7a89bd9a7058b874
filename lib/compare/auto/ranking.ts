// One p-value from many components, and an adjusted one for each (Westfall and Young 1993, single step).
//
// Each component is standardized over all labelings, the observed one among them. A labeling is ranked
// first by the best rank of any family's largest value, and then by the largest value of all.
import type { Run } from '../../core/run.js';

/** Components of one family. Each batch has a row for each component, with its value under some labelings. */
export interface Evidence {
  family: string;
  components: number;
  /** The first batch is the observed labeling alone. */
  batches: Float64Array[];
}

export interface Ranking {
  pValue: number;
  /** For each piece of evidence, its components' observed values, standardized. A constant one has -Infinity. */
  observed: Float64Array[];
  /** Each labeling's largest standardized value. */
  largest: Float64Array;
  /** The adjusted p-value of a component of this family with this standardized value. */
  adjusted(family: string, value: number): number;
}

/** Components are of order 1, so one that varies less than this is constant but for rounding. */
const LEAST_SPREAD = 1e-11;
/** Standardized values are rounded to one part in this, so that ties stay ties. */
const PRECISION = 1e5;

/** Standardizes in place, and says whether the values vary. */
function standardize(values: Float64Array): boolean {
  let [mean, variance] = [0, 0];
  for (let b = 0; b < values.length; b++) mean += values[b];
  mean /= values.length;
  for (let b = 0; b < values.length; b++) variance += (values[b] - mean) ** 2;
  const spread = Math.sqrt(variance / values.length);
  const scale = spread > LEAST_SPREAD ? PRECISION / spread : 0;
  for (let b = 0; b < values.length; b++)
    values[b] = Math.floor((values[b] - mean) * scale + 0.5) / PRECISION;
  return scale > 0;
}

/** Raises each labeling's peak to its largest standardized component, and returns the observed ones. */
async function raisePeaks(
  { components, batches }: Evidence,
  peaks: Float64Array,
  run: Run,
): Promise<Float64Array> {
  const [values, observed] = [new Float64Array(peaks.length), new Float64Array(components)];
  for (let c = 0; c < components; c++) {
    let filled = 0;
    for (const batch of batches) {
      const count = batch.length / components;
      for (let b = 0; b < count; b++) values[filled++] = batch[c * count + b];
    }
    observed[c] = standardize(values) ? values[0] : -Infinity;
    for (let b = 0; b < values.length; b++) if (values[b] > peaks[b]) peaks[b] = values[b];
    if (c % 16 === 0) await run.breathe();
  }
  return observed;
}

function countAtLeast(ascending: Float64Array, value: number): number {
  let [low, high] = [0, ascending.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (ascending[middle] < value) low = middle + 1;
    else high = middle;
  }
  return ascending.length - low;
}

export async function rankLabelings(
  evidence: readonly Evidence[],
  labelings: number,
  run: Run,
): Promise<Ranking> {
  const families = new Map<string, Float64Array>();
  const observed = [];
  for (const piece of evidence) {
    const peaks = families.get(piece.family) ?? new Float64Array(labelings).fill(-Infinity);
    families.set(piece.family, peaks);
    observed.push(await raisePeaks(piece, peaks, run));
  }
  const ranks = new Float64Array(labelings).fill(labelings);
  const largest = new Float64Array(labelings).fill(families.size > 0 ? -Infinity : 0);
  for (const [family, peaks] of families) {
    const ascending = peaks.toSorted();
    for (let b = 0; b < labelings; b++) {
      ranks[b] = Math.min(ranks[b], countAtLeast(ascending, peaks[b]));
      largest[b] = Math.max(largest[b], peaks[b]);
    }
    families.set(family, ascending);
    await run.breathe();
  }
  const shareBeyond = (rank: number, value: number): number => {
    let count = 0;
    for (let b = 0; b < labelings; b++)
      if (ranks[b] < rank || (ranks[b] === rank && largest[b] >= value)) count++;
    return count / labelings;
  };
  const pValue = shareBeyond(ranks[0], largest[0]);
  const adjusted = (family: string, value: number): number => {
    const ascending = families.get(family);
    return ascending ? Math.max(pValue, shareBeyond(countAtLeast(ascending, value), value)) : 1;
  };
  return { pValue, observed, largest, adjusted };
}
