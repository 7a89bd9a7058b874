import { kernelValue } from '../../../core/kernel.js';
import { isMarked, labelingAt } from '../../../core/labelings.js';
import { rowOf } from '../../../core/matrix.js';
import { normalQuantile } from '../../../core/special/normal.js';
import {
  BINS,
  LARGEST_EXPONENT,
  type BlockRequest,
  type BlockSums,
  type ContrastPrimitives,
} from '../../primitives/compare/contrasts.js';
import { largestGap, tieGroups } from './counts.js';

function midranksOf(values: Float64Array): Float64Array {
  const ranks = values.map(() => NaN);
  let below = 0;
  for (const rows of tieGroups(values)) {
    for (const row of rows) ranks[row] = below + (rows.length + 1) / 2;
    below += rows.length;
  }
  return ranks;
}

function sortedPresent(values: Float64Array): Float64Array {
  return values.filter((value) => !Number.isNaN(value)).sort();
}

function mean(values: Float64Array): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

function normalScores(values: Float64Array): Float64Array {
  const count = sortedPresent(values).length;
  const raw = midranksOf(values).map((rank) => normalQuantile((rank - 0.5) / count));
  const center = mean(sortedPresent(raw));
  const spread = Math.sqrt(mean(sortedPresent(raw).map((score) => (score - center) ** 2)));
  return raw.map((score) => (score - center) / spread || 0);
}

function oneHot(index: number, length: number): number[] {
  return Array.from({ length }, (_, i) => Number(i === index));
}

function rowFeatures(request: BlockRequest, row: number): Record<keyof BlockSums, number[]> {
  const { scores, bins, levels, categories, whitening, paired, anchors, bandwidth, axes } = request;
  const levelsOf = (i: number): number[] => [...levels.subarray(i * categories, (i + 1) * categories)];
  const z = [...rowOf(scores, row)];
  const own = levelsOf(row);
  const u = Array.from({ length: whitening.columns }, (_, k) =>
    z.reduce((sum, score, j) => sum + score * whitening.data[j * whitening.columns + k], 0),
  );
  const exponents = Array.from(anchors, (anchor) => {
    const squared = rowOf(scores, anchor).reduce((sum, score, j) => sum + (score - z[j]) ** 2, 0);
    const differing = levelsOf(anchor).filter((level, j) => level !== own[j]).length;
    return Math.min(LARGEST_EXPONENT, (squared + 2 * differing) / (2 * bandwidth ** 2));
  });
  const code = (anchor: number): number =>
    axes.reduce((sum, axis, k) => sum + Number(z[axis] >= rowOf(scores, anchor)[axis]) * 2 ** k, 0);
  const cells = [...bins.subarray(row * z.length, (row + 1) * z.length), ...own];
  return {
    counts: cells.flatMap((bin) => oneHot(bin, BINS + 1)),
    moments: z.flatMap((score) => [score, score ** 2]),
    whitened: u,
    products: u.slice(0, paired).flatMap((later, k) => u.slice(0, k).map((earlier) => earlier * later)),
    kernels: [16, 4, 1].flatMap((factor) => exponents.map((exponent) => Math.exp(-factor * exponent))),
    orthants: axes.length > 0 ? [...anchors].flatMap((anchor) => oneHot(code(anchor), 2 ** axes.length)) : [],
  };
}

export const contrasts: ContrastPrimitives = {
  async midranks({ values }, run) {
    const ranks = new Float64Array(values.data.length);
    for (let k = 0; k < values.rows; k++) {
      ranks.set(midranksOf(rowOf(values, k)), k * values.columns);
      await run.breathe((k + 1) / values.rows);
    }
    return { ranks };
  },

  async scoreVariables({ variables: { values, split } }, run) {
    const d = values.rows;
    const [scores, bins] = [new Float64Array(values.data.length), new Uint8Array(values.data.length)];
    const [distances, cuts, below, present, medians] = [d, d, 2 * d, 2 * d, 2 * d].map(
      (size) => new Float64Array(size),
    );
    for (let k = 0; k < d; k++) {
      const variable = rowOf(values, k);
      const sorted = sortedPresent(variable);
      const edges = Array.from(
        { length: BINS - 1 },
        (_, c) => sorted[Math.floor(((c + 1) * sorted.length - 1) / BINS)],
      );
      for (const [row, score] of normalScores(variable).entries()) {
        scores[row * d + k] = score;
        bins[row * d + k] = Number.isNaN(variable[row])
          ? BINS
          : edges.filter((edge) => edge < variable[row]).length;
      }
      const groups = tieGroups(variable);
      const { numerator, group } = largestGap(groups, (row) => row < split);
      if (numerator > 0) cuts[k] = variable[groups[group][0]];
      for (const [side, own] of [variable.subarray(0, split), variable.subarray(split)]
        .map(sortedPresent)
        .entries()) {
        below[2 * k + side] = own.filter((value) => numerator > 0 && value <= cuts[k]).length;
        present[2 * k + side] = own.length;
        medians[2 * k + side] = own[(own.length - 1) >> 1] / 2 + own[own.length >> 1] / 2;
      }
      distances[k] = numerator / (present[2 * k] * present[2 * k + 1]) || 0;
      await run.breathe((k + 1) / d);
    }
    return { scores, bins, distances, cuts, below, present, medians };
  },

  async sumBlocks(request, run) {
    const { rows, blockLength } = request;
    const sample = rowFeatures(request, rows[0]);
    const size = (name: keyof BlockSums): number => (sample[name].length * rows.length) / blockLength;
    const sums: BlockSums = {
      counts: new Uint32Array(size('counts')),
      moments: new Float64Array(size('moments')),
      whitened: new Float64Array(size('whitened')),
      products: new Float64Array(size('products')),
      kernels: new Float64Array(size('kernels')),
      orthants: new Uint32Array(size('orthants')),
    };
    for (const [i, row] of rows.entries()) {
      for (const [name, features] of Object.entries(rowFeatures(request, row))) {
        const [target, start] = [
          sums[name as keyof BlockSums],
          Math.floor(i / blockLength) * features.length,
        ];
        for (let j = 0; j < features.length; j++) target[start + j] += features[j];
      }
      await run.breathe((i + 1) / rows.length);
    }
    return sums;
  },

  async contrasts({ features: { data, rows, columns }, split, ends, norm, labelings }, run) {
    const values = new Float64Array(ends.length * labelings.count);
    for (let b = 0; b < labelings.count; b++) {
      const labeling = labelingAt(labelings, b);
      const gaps = new Float64Array(columns);
      for (let i = 0; i < rows; i++) {
        const weight = isMarked(labeling, i) ? 1 / split : -1 / (rows - split);
        for (let j = 0; j < columns; j++) gaps[j] += weight * data[i * columns + j];
      }
      for (const [c, end] of ends.entries()) {
        const own = gaps.subarray(c > 0 ? ends[c - 1] : 0, end);
        values[c * labelings.count + b] = own.reduce(
          (size, gap) => (norm === 'max' ? Math.max(size, Math.abs(gap)) : Math.hypot(size, gap)),
          0,
        );
      }
      await run.breathe((b + 1) / labelings.count);
    }
    return { values };
  },

  async markedPairSums({ kernel, points, diagonal, labelings }, run) {
    const sums = new Float64Array(labelings.count);
    for (let i = 0; i < points.rows; i++) {
      const row = diagonal.slice(0, i + 1);
      for (let j = 0; j < i; j++) row[j] = kernelValue(kernel, rowOf(points, i), rowOf(points, j));
      for (const b of sums.keys()) {
        const labeling = labelingAt(labelings, b);
        for (let j = 0; j <= i && isMarked(labeling, i); j++) if (isMarked(labeling, j)) sums[b] += row[j];
      }
      await run.breathe(((i + 1) / points.rows) ** 2);
    }
    return { sums };
  },
};
