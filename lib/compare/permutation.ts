// The permutation test, for any statistic of two samples.
import { selectBackend } from '../backend/select.js';
import { localExecutor, type Task } from '../core/executor.js';
import { labelingAt, labelingWords, toggle, type Labelings, type Samples } from '../core/labelings.js';
import type { Run } from '../core/run.js';

/** A statistic that can be computed under many labelings of the same pooled rows at once. */
export interface Relabelable<Settings> {
  readonly name: string;
  /** One value for each labeling. A value below `threshold` need not be exact, as long as it stays below. */
  relabel(trial: Trial<Settings>, labelings: Labelings, run: Run): Promise<Float64Array>;
}

/** All that a batch of labelings is judged on, as plain data. */
export interface Trial<Settings> {
  samples: Samples;
  settings: Settings;
  /** A labeling whose value reaches this is as extreme as the observed one. */
  threshold: number;
}

export interface PermutationOutcome {
  pValue: number;
  /** `'enumeration'` when there were so few splits that all were tried. */
  pValueMethod: 'permutation' | 'enumeration';
  /** The splits tried beside the observed one. */
  permutations: number;
}

interface Batch {
  first: number;
  count: number;
  enumerate: boolean;
}

const BATCH_LABELINGS = 1024;
const BATCH_WORDS = 8 << 20;

/** C(n, k), or Infinity once it passes `cap`. */
function choose(n: number, k: number, cap = Infinity): number {
  let ways = k > n ? 0 : 1;
  for (let i = 1; i <= Math.min(k, n - k); i++) {
    ways = (ways * (n - i + 1)) / i;
    if (ways > cap) return Infinity;
  }
  return ways;
}

/** Labeling b is split number `first + b` in the combinatorial number system; number 0 is the observed one. */
function enumerateLabelings(rows: number, split: number, { first, count }: Batch): Labelings {
  const labelings = { bits: new Uint32Array(count * labelingWords(rows)), count };
  for (let b = 0; b < count; b++) {
    const labeling = labelingAt(labelings, b);
    for (let row = rows - 1, left = split, number = first + b; left > 0; row--) {
      const without = choose(row, left);
      if (number < without) continue;
      toggle(labeling, row);
      number -= without;
      left--;
    }
  }
  return labelings;
}

function countExtremes<Settings>(statistic: Relabelable<Settings>): Task<Trial<Settings>, Batch, number> {
  return {
    name: `permutations of ${statistic.name}`,
    async perform(trial, batch, run) {
      const { pooled, split } = trial.samples;
      const request = {
        rows: pooled.rows,
        split,
        count: batch.count,
        stream: run.stream('permutation', batch.first),
      };
      const labelings = batch.enumerate
        ? enumerateLabelings(pooled.rows, split, batch)
        : await selectBackend(run.backend).drawLabelings(request, run.part(0, 0.05));
      const values = await statistic.relabel(trial, labelings, run.part(0.05, 1));
      return values.filter((value) => value >= trial.threshold).length;
    },
  };
}

/** Permutation b depends on the seed and b alone, so batches may run anywhere and in any order. */
export async function permutationTest<Settings>(
  statistic: Relabelable<Settings>,
  trial: Trial<Settings>,
  asked: number,
  run: Run,
): Promise<PermutationOutcome> {
  const { pooled, split } = trial.samples;
  const splits = choose(pooled.rows, split, asked + 1);
  const enumerate = splits <= asked + 1;
  const permutations = enumerate ? splits - 1 : asked;
  const size = Math.max(1, Math.min(BATCH_LABELINGS, Math.floor(BATCH_WORDS / labelingWords(pooled.rows))));
  const batches = Array.from({ length: Math.ceil(permutations / size) }, (_, i) => ({
    first: i * size + Number(enumerate),
    count: Math.min(size, permutations - i * size),
    enumerate,
  }));
  const extremes = await localExecutor.map(countExtremes(statistic), trial, batches, run);
  // The observed split is itself a permutation, so the p-value cannot be zero.
  const pValue = extremes.reduce((sum, count) => sum + count, 1) / (permutations + 1);
  return { pValue, pValueMethod: enumerate ? 'enumeration' : 'permutation', permutations };
}
