import { isMarked, labelingAt } from '../../../core/labelings.js';
import { rowOf } from '../../../core/matrix.js';
import { LEAST_P_VALUE, raisedAxes, type CountPrimitives } from '../../primitives/compare/counts.js';

/** The rows that hold each distinct value, from the least value up. NaN is left out. */
export function tieGroups(values: Float64Array): number[][] {
  const groups = new Map<number, number[]>();
  for (const [row, value] of values.entries()) {
    if (!Number.isNaN(value) && !groups.get(value)?.push(row)) groups.set(value, [row]);
  }
  return [...groups].sort(([a], [b]) => a - b).map(([, rows]) => rows);
}

/** The largest |a m - b n| over the counts up to a group, and the first group that has it. */
export function largestGap(
  groups: readonly number[][],
  isFirst: (row: number) => boolean,
): { numerator: number; group: number } {
  const rows = groups.flat();
  const n = rows.filter(isFirst).length;
  let [gap, best] = [0, { numerator: 0, group: 0 }];
  for (const [group, members] of groups.entries()) {
    for (const row of members) gap += isFirst(row) ? rows.length - n : -n;
    if (Math.abs(gap) > best.numerator) best = { numerator: Math.abs(gap), group };
  }
  return best;
}

export const counts: CountPrimitives = {
  async ksDistances({ variables: { values, split } }, run) {
    const [numerators, cuts] = [new Float64Array(values.rows), new Float64Array(values.rows)];
    for (let k = 0; k < values.rows; k++) {
      const groups = tieGroups(rowOf(values, k));
      const { numerator, group } = largestGap(groups, (row) => row < split);
      [numerators[k], cuts[k]] = [numerator, rowOf(values, k)[groups[group][0]]];
      await run.breathe((k + 1) / values.rows);
    }
    return { numerators, cuts };
  },

  async ksRelabeled({ variables: { values }, labelings }, run) {
    const numerators = new Float64Array(labelings.count);
    for (let k = 0; k < values.rows; k++) {
      const groups = tieGroups(rowOf(values, k));
      for (let b = 0; b < labelings.count; b++) {
        const labeling = labelingAt(labelings, b);
        numerators[b] = Math.max(
          numerators[b],
          largestGap(groups, (row) => isMarked(labeling, row)).numerator,
        );
        await run.breathe(k / values.rows);
      }
    }
    return { numerators };
  },

  async ksPValue({ variables: { values, split: n }, numerator }, run) {
    const total = values.columns;
    // chances[a] is that of a first-sample rows among those taken, with no crossing so far.
    let [chances, taken, crossed] = [[1], 0, 0];
    for (const group of tieGroups(rowOf(values, 0))) {
      for (const end = taken + group.length; taken < end; taken++) {
        const next = new Array<number>(taken + 2).fill(0);
        for (const [a, chance] of chances.entries()) {
          next[a + 1] += (chance * (n - a)) / (total - taken);
          next[a] += (chance * (total - taken - n + a)) / (total - taken);
        }
        chances = next;
        await run.breathe(taken / total);
      }
      for (const a of chances.keys()) {
        if (Math.abs(a * total - taken * n) >= numerator) [crossed, chances[a]] = [crossed + chances[a], 0];
      }
    }
    return { pValue: Math.min(1, Math.max(LEAST_P_VALUE, crossed)) };
  },

  async cornerDistances({ points, first, count, all, normalize }, run) {
    const rows = Array.from({ length: points.rows }, (_, i) => rowOf(points, i));
    const [low, high] = [Math.min, Math.max].map((pick) =>
      rows.reduce((a, b) => a.map((value, k) => pick(value, b[k]))).slice(),
    );
    const squares = new Float64Array(count * rows.length);
    for (const [i, row] of rows.entries()) {
      const places = row.map((value, k) =>
        normalize ? (value / 2 - low[k] / 2) / (high[k] / 2 - low[k] / 2) || 0 : value - low[k],
      );
      const lowest = places.reduce((sum, place) => sum + place * place, 0);
      for (let c = 0; c < count; c++) {
        squares[c * rows.length + i] = raisedAxes(first + c, all).reduce((square, k) => {
          const width = normalize ? 1 : high[k] - low[k];
          return square - 2 * width * places[k] + width * width;
        }, lowest);
      }
      await run.breathe(i / rows.length);
    }
    return { low, high, squares };
  },

  async heaviestOrthant({ points, weights, origins, open }, run) {
    let best = { gap: 0, origin: origins[0], upper: new Uint8Array(points.columns) };
    for (const [done, origin] of origins.entries()) {
      const center = rowOf(points, origin);
      const sums = new Map<string, number>();
      for (const [i, weight] of weights.entries()) {
        const point = rowOf(points, i);
        if (open && point.some((value, k) => value === center[k])) continue;
        const code = point.reduce((text, value, k) => `${Number(value >= center[k])}${text}`, '');
        sums.set(code, (sums.get(code) ?? 0) + weight);
      }
      for (const code of [...sums.keys()].sort()) {
        const gap = Math.abs(sums.get(code) ?? 0);
        if (gap > best.gap) best = { gap, origin, upper: Uint8Array.from(code, Number).reverse() };
      }
      await run.breathe((done + 1) / origins.length);
    }
    return best;
  },

  async cellDivergences({ cells, split, smoothing, labelings }, run) {
    const groups = tieGroups(Float64Array.from(cells));
    const values = new Float64Array(labelings.count);
    for (let b = 0; b < labelings.count; b++) {
      const labeling = labelingAt(labelings, b);
      for (const rows of groups) {
        const first = rows.filter((row) => isMarked(labeling, row)).length;
        const [p, q] = [
          first / split + smoothing,
          (rows.length - first) / (cells.length - split) + smoothing,
        ];
        values[b] += q * Math.log(q / p);
      }
      await run.breathe((b + 1) / labelings.count);
    }
    return { values };
  },
};
