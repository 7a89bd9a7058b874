// Random feature selection (May 2018): each round keeps a larger share of the pool, and draws the rest afresh.
import { selectBackend } from '../../../backend/select.js';
import { drawDistinct, indices, squaredColumnNorms, sum } from '../../../core/dense.js';
import { Philox } from '../../../core/philox.js';
import type { Run } from '../../../core/run.js';
import type { DrawnMap } from '../../../features/randomized/drawn-map.js';
import { pickExamples } from '../shared/examples.js';
import type { Feed } from '../shared/feed.js';
import { Descent, type Plan } from './descent.js';

export interface Selection {
  /** For each round but the last, the share of the features that it kept which are in the final pool. */
  survival: Float64Array;
  /** For each encoded column, the total size of its frequencies, scaled to mean 1. */
  inputImportance: Float64Array;
}

/** The pool after `rounds` rounds, in which `scoresOf` rates its features. */
export async function evolvePool(
  size: number,
  rounds: number,
  scoresOf: (pool: Uint32Array, round: number) => Promise<Float64Array>,
): Promise<{ pool: Uint32Array; survival: Float64Array }> {
  const winners: Uint32Array[] = [];
  let [pool, drawn] = [indices(size), size];
  for (let round = 1; round < rounds; round++) {
    const [current, scores] = [pool, await scoresOf(pool, round)];
    const best = indices(size).sort((a, b) => scores[b] - scores[a] || a - b);
    const kept = best
      .slice(0, Math.floor((round * size) / rounds))
      .map((place) => current[place])
      .sort();
    winners.push(kept);
    pool = pool.map((_, j) => (j < kept.length ? kept[j] : drawn++));
  }
  const final = new Set(pool);
  return {
    pool,
    survival: Float64Array.from(
      winners,
      (kept) => kept.filter((id) => final.has(id)).length / (kept.length || 1),
    ),
  };
}

async function inputImportance(map: DrawnMap, run: Run): Promise<Float64Array> {
  const { frequencies, positions } = await map.basis(run);
  const [totals, largest] = [new Float64Array(map.inputs), new Float64Array(map.inputs)];
  frequencies.data.forEach((value, e) => {
    const column = positions ? positions[e] : Math.floor(e / frequencies.columns);
    totals[column] += Math.abs(value);
    largest[column] = Math.max(largest[column], Math.abs(value));
  });
  // One Cauchy draw can outweigh all the others.
  const { family } = map.draw;
  const isCauchy = family.type === 'fourier' && family.kernel.norm === 'l1';
  const sizes = isCauchy ? totals.map((total, k) => total - largest[k]) : totals;
  const mean = sum(sizes) / sizes.length;
  return sizes.map((size) => size / (mean || 1));
}

/** Scores a feature by its squared weights after one plain pass from the start, over `rows` random rows. */
export async function selectFeatures(
  feed: Feed,
  map: DrawnMap,
  given: Plan,
  settings: { rounds: number; rows: number; rate?: number },
  run: Run,
): Promise<{ map: DrawnMap; selection: Selection }> {
  const { rounds, rows } = settings;
  const [plan, quiet] = [{ ...given, lambda: 0, preconditioner: undefined }, run.part(0, 0)];
  const rate = settings.rate ?? (await new Descent(map, feed.target, plan).chooseRate(feed, quiet));
  const { pool, survival } = await evolvePool(map.features, rounds, async (ids, round) => {
    const descent = new Descent(map.with(ids), feed.target, plan);
    const chosen = drawDistinct(new Philox(run.stream('subsample', 1 + round)), feed.sample.y.rows, rows);
    const own = run.part((round - 1) / rounds, round / rounds);
    const { inner, outer } = await descent.pass(
      descent.start(run),
      pickExamples(feed.sample, chosen),
      rate,
      own,
    );
    return squaredColumnNorms(
      outer ? await selectBackend(run.backend).multiply({ a: outer, b: inner }, quiet) : inner,
    );
  });
  const selected = map.with(pool);
  return { map: selected, selection: { survival, inputImportance: await inputImportance(selected, run) } };
}
