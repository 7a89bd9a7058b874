// Groups rows into blocks whose features are summed, so that permutations cost the same at any size.
import type { Run } from '../../core/run.js';
import { Random } from '../../random/random.js';

export interface Blocks {
  /** The pooled rows, block after block. */
  rows: Uint32Array;
  length: number;
  count: number;
  /** How many blocks are the first sample's. */
  split: number;
}

/** Rows of one sample beyond this many times the other's add next to no power. */
const MOST_IMBALANCE = 20;

/** `count` of the numbers below `total`, in random order; or all of them in order, if there are no more. */
export async function drawSome(total: number, count: number, random: Random, run: Run): Promise<Uint32Array> {
  const order = new Uint32Array(total);
  for (let i = 0; i < total; i++) order[i] = i;
  if (count > total) return order;
  for (let i = 0; i < count; i++) {
    const j = i + random.integer(total - i);
    const drawn = order[j];
    order[j] = order[i];
    order[i] = drawn;
    if (i % 32_768 === 0) await run.breathe();
  }
  return order.slice(0, count);
}

/**
 * Runs of `blockLength` rows stay together. If that leaves more than `most` of them, they are shuffled and
 * grouped further, which keeps the test exact.
 */
export async function arrangeBlocks(
  sizes: readonly [number, number],
  blockLength: number,
  most: number,
  run: Run,
): Promise<Blocks> {
  const runs = sizes.map((rows) => Math.floor(rows / blockLength));
  const fewer = Math.min(...runs);
  const taken = runs.map((count) => Math.min(count, Math.max(MOST_IMBALANCE * fewer, most - fewer)));
  const group = Math.ceil((taken[0] + taken[1]) / most);
  const blocks = taken.map((count) => Math.floor(count / group));
  const rows = new Uint32Array((blocks[0] + blocks[1]) * group * blockLength);
  let filled = 0;
  for (const side of [0, 1]) {
    const isWhole = group === 1 && taken[side] === runs[side];
    const random = Random.of(run.stream('shuffle', side));
    const chosen = await drawSome(runs[side], isWhole ? Infinity : blocks[side] * group, random, run);
    for (let k = 0; k < chosen.length; k++) {
      for (let i = 0; i < blockLength; i++) rows[filled++] = side * sizes[0] + chosen[k] * blockLength + i;
    }
  }
  return { rows, length: group * blockLength, count: blocks[0] + blocks[1], split: blocks[0] };
}
