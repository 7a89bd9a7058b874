import type { Matrix64 } from './matrix.js';

/** Two samples, one above the other: the first is the first `split` rows. */
export interface Samples {
  readonly pooled: Matrix64;
  readonly split: number;
}

/**
 * Ways to choose the first sample from the pooled rows, one after another in `bits`. Within a
 * labeling, row i is in the first sample if bit i % 32 of word i / 32 is set.
 */
export interface Labelings {
  readonly bits: Uint32Array;
  readonly count: number;
}

export function labelingWords(rows: number): number {
  return Math.ceil(rows / 32);
}

/** A view of one labeling. */
export function labelingAt({ bits, count }: Labelings, index: number): Uint32Array {
  const words = bits.length / count;
  return bits.subarray(index * words, (index + 1) * words);
}

export function isMarked(labeling: Uint32Array, row: number): boolean {
  return ((labeling[row >>> 5] >>> (row & 31)) & 1) === 1;
}

export function toggle(labeling: Uint32Array, row: number): void {
  labeling[row >>> 5] ^= 1 << (row & 31);
}
