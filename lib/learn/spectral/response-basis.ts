// Orthonormal functions on [0, 1], in which a density is expanded.
import { tabulate } from '../../core/dense.js';
import type { Matrix64 } from '../../core/matrix.js';

export const RESPONSE_BASES = ['cosine', 'fourier', 'haar', 'indicator'] as const;
export type ResponseBasis = (typeof RESPONSE_BASES)[number];

/** Which of `count` equal cells of [0, 1] holds u. The last is closed. */
export function cellOf(u: number, count: number): number {
  return Math.min(count - 1, Math.floor(u * count));
}

function haar(i: number, u: number): number {
  const wavelets = 2 ** Math.floor(Math.log2(i));
  const half = cellOf(u, 2 * wavelets) - 2 * (i - wavelets);
  return half === 0 || half === 1 ? (1 - 2 * half) * Math.sqrt(wavelets) : 0;
}

function valueOf(basis: ResponseBasis, count: number, i: number, u: number): number {
  if (u < 0 || u > 1) return 0;
  if (basis === 'indicator') return cellOf(u, count) === i ? Math.sqrt(count) : 0;
  if (i === 0) return 1;
  if (basis === 'haar') return haar(i, u);
  if (basis === 'cosine') return Math.SQRT2 * Math.cos(Math.PI * i * u);
  return Math.SQRT2 * (i % 2 === 1 ? Math.sin(Math.PI * (i + 1) * u) : Math.cos(Math.PI * i * u));
}

/** The first `count` functions, with a row for each u. They are 0 outside [0, 1]. */
export function responseValues(basis: ResponseBasis, count: number, places: Float64Array): Matrix64 {
  return tabulate(places.length, count, (k, i) => valueOf(basis, count, i, places[k]));
}

/** The least number of cells, from `wanted` up, on each of which a basis of steps is constant. */
export function alignedCells(basis: ResponseBasis, count: number, wanted: number): number {
  const steps = basis === 'indicator' ? count : basis === 'haar' ? 2 ** Math.ceil(Math.log2(count)) : 1;
  return steps * Math.ceil(wanted / steps);
}

export function midpoints(cells: number): Float64Array {
  return new Float64Array(cells).map((_, cell) => (cell + 0.5) / cells);
}
