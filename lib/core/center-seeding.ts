// Kernel k-means++ (Oglic and Gärtner 2017) on items of any sort, given only their kernel values.
import { drawWeighted, sum } from './dense.js';
import type { Philox } from './philox.js';
import type { Run } from './run.js';

export interface IndexedKernel {
  size: number;
  value: (i: number, j: number) => number;
}

/** Up to `count` indices. Each is the best of `trials` draws in proportion to the squared distance. */
export async function seedIndices(
  { size, value }: IndexedKernel,
  { count, trials, random }: { count: number; trials: number; random: Philox },
  run: Run,
): Promise<Uint32Array> {
  const diagonal = new Float64Array(size).map((_, i) => value(i, i));
  let distances = new Float64Array(size).fill(Infinity);
  const chosen = [];
  for (let candidates = [random.below(size)]; ;) {
    const outcomes = candidates.map((row) => ({
      row,
      left: distances.map((old, i) =>
        Math.min(old, Math.max(0, diagonal[i] + diagonal[row] - 2 * value(i, row))),
      ),
    }));
    // Two items that are each other's only neighbors tie, and rounding must not choose between them.
    const best = outcomes.reduce((a, b) => (sum(b.left) < sum(a.left) * (1 - 1e-12) ? b : a));
    chosen.push(best.row);
    distances = best.left;
    await run.breathe(chosen.length / count);
    if (chosen.length >= count || !(sum(distances) > 1e-14 * sum(diagonal))) return Uint32Array.from(chosen);
    candidates = Array.from({ length: trials }, () => drawWeighted(random, distances));
  }
}
