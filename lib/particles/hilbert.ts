import { checkCount, invalid } from '../core/checks.js';
import type { Data } from '../core/data.js';
import { hilbertCell, hilbertDigits } from '../core/hilbert.js';
import { immediate, type ImmediateOptions } from '../random/immediate.js';
import { toIndices, toPoints } from './arrays.js';

const BITS = { min: 1, max: 31 };

/**
 * The permutation that orders points along a Hilbert curve, so that neighbors in the order are close. In one
 * dimension it sorts by value. Coordinates are standardized first, so their units do not matter. `dim` is
 * needed only for a flat array. Time is O(n dim).
 * @example
 * const ancestors = resample(weights, { scheme: 'stratified', order: hilbertSort(particles, 2) });
 */
export function hilbertSort(points: Data, dim?: number, options: ImmediateOptions = {}): Uint32Array {
  const { backend, threads } = immediate('hilbertSort', options);
  const { data, rows, columns } = toPoints('points', points, dim);
  const order = new Uint32Array(rows);
  backend.hilbertOrder(data, columns, false, order, threads);
  return order;
}

/**
 * The place of a cell along the Hilbert curve through a grid of 2^bits cells a side.
 * @example
 * hilbertIndex([1, 1], 2); // 2n
 */
export function hilbertIndex(cell: ArrayLike<number>, bits: number): bigint {
  const coordinates = toIndices('cell', cell, 2 ** checkCount('bits', bits, BITS));
  checkCount('The length of cell', coordinates.length);
  return BigInt(`0b${hilbertDigits(coordinates, bits)}`);
}

/** The inverse of `hilbertIndex`. */
export function hilbertPoint(index: bigint | number, dim: number, bits: number): number[] {
  const digits = checkCount('dim', dim) * checkCount('bits', bits, BITS);
  const place = typeof index === 'bigint' ? index : BigInt(checkCount('index', index, { min: 0 }));
  if (place >> BigInt(digits) !== 0n) throw invalid('index', `from 0 to 2^${digits} - 1`, index);
  return hilbertCell(place, dim, bits);
}
