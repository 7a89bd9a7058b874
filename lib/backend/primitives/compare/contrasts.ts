import type { Kernel } from '../../../core/kernel.js';
import type { Labelings } from '../../../core/labelings.js';
import type { Matrix64 } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';
import type { Variables } from './counts.js';

/** A value falls in one of this many bins, or is missing, which is the bin after them. */
export const BINS = 64;

/** The kernel's exponent at the widest bandwidth stops here, so that its 16th power is not subnormal. */
export const LARGEST_EXPONENT = 40;

export interface Scores {
  /**
   * Row-major, with a row for each pooled row: the normal quantile of (midrank - 1/2) / count, centered
   * and scaled to variance 1 over the values present. A missing value or a constant variable gives 0.
   */
  scores: Float64Array;
  /** In the same layout: how many of sorted[floor((k count - 1) / BINS)], k = 1..BINS - 1, are smaller. */
  bins: Uint8Array;
  /** For each variable, the KS distance between the values present; 0 if a sample has none. */
  distances: Float64Array;
  /** The least value at or below which the shares differ by that distance; 0 if it is 0. */
  cuts: Float64Array;
  /** These have two values for each variable, one for each sample. This counts the values up to such a cut. */
  below: Float64Array;
  present: Float64Array;
  medians: Float64Array;
}

export interface BlockRequest {
  scores: Matrix64;
  /** The bins of the scores. */
  bins: Uint8Array;
  /** Row-major, the level of each pooled row in each of the `categories` columns, as a bin. */
  levels: Uint8Array;
  categories: number;
  /** The pooled rows, block after block. */
  rows: Uint32Array;
  blockLength: number;
  /** A row's whitened scores are its scores times this. */
  whitening: Matrix64;
  /** How many of the whitened scores, from the first, are multiplied in pairs. */
  paired: number;
  /** Pooled rows. The squared distance to one is that of the scores, plus 2 for each level that differs. */
  anchors: Uint32Array;
  bandwidth: number;
  /** The scores, at most five, that make the orthants around the anchors. With none, there are no orthants. */
  axes: Uint32Array;
}

/** Each is row-major, with a row for each block. */
export interface BlockSums {
  /** BINS + 1 counts for each column of scores, and then of levels. */
  counts: Uint32Array;
  /** Of each score and its square, in turn. */
  moments: Float64Array;
  whitened: Float64Array;
  /** Of u[j] u[k], for each k and each j below it. */
  products: Float64Array;
  /** Of the Gaussian kernel with each anchor: at a quarter of the bandwidth, at half, and at all of it. */
  kernels: Float64Array;
  /** For each anchor, the counts of its orthants, by the sum of 2^k over the axes at or above it. */
  orthants: Uint32Array;
}

export interface ContrastPrimitives {
  /** For each row of `values`, its midranks, counting from 1. NaN stays NaN. */
  midranks(request: { values: Matrix64 }, run: Run): Promise<{ ranks: Float64Array }>;

  scoreVariables(request: { variables: Variables }, run: Run): Promise<Scores>;

  /** Sums the features of the automatic test over blocks of rows. */
  sumBlocks(request: BlockRequest, run: Run): Promise<BlockSums>;

  /**
   * A feature's contrast is its mean over the marked rows less its mean over the others. Component c spans the
   * features from `ends[c - 1]` up to `ends[c]`. The result has a row for each component, with its value under
   * each labeling: the largest absolute contrast, or the Euclidean norm of all.
   */
  contrasts(
    request: {
      features: Matrix64;
      split: number;
      ends: Uint32Array;
      norm: 'max' | 'l2';
      labelings: Labelings;
    },
    run: Run,
  ): Promise<{ values: Float64Array }>;

  /** For each labeling, the sum of k(i, j) over the marked rows with i > j, plus that of `diagonal`. */
  markedPairSums(
    request: { kernel: Kernel; points: Matrix64; diagonal: Float64Array; labelings: Labelings },
    run: Run,
  ): Promise<{ sums: Float64Array }>;
}
