// The direction numbers of Sobol' points (Joe and Kuo 2008).
import { NET_DIGITS } from '../backend/primitives/particles/points.js';
import { OrthantError } from '../core/errors.js';
import type { Philox } from '../core/philox.js';
import { JOE_KUO } from './tables/joe-kuo.js';

export const MAX_SOBOL_DIM = 21_201;

/** No coordinate takes more of the table than this. */
const CHARACTERS_PER_COORDINATE = 27;

/** Reads whole numbers of a given width from the start of the table. */
function tableReader(dim: number): (width: number) => number {
  const bytes = Buffer.from(JOE_KUO.slice(0, dim * CHARACTERS_PER_COORDINATE), 'base64');
  let place = 0;
  return (width) => {
    let value = 0;
    for (let bit = 0; bit < width; bit++, place++) value |= ((bytes[place >> 3] >> (place & 7)) & 1) << bit;
    return value;
  };
}

/** Row k holds direction number k of each of `dim` coordinates. */
export function sobolDirections(dim: number): Uint32Array {
  if (dim > MAX_SOBOL_DIM) {
    throw new OrthantError(
      'ERR_LIMIT',
      `Sobol' points have at most 21,201 dimensions, not ${dim}; use fewer.`,
    );
  }
  const directions = new Uint32Array(NET_DIGITS * dim);
  for (let k = 0; k < NET_DIGITS; k++) directions[k * dim] = 1 << (NET_DIGITS - 1 - k);
  const read = tableReader(dim);
  for (let j = 1, polynomial = 1; j < dim; j++) {
    polynomial += 2 * read(8);
    const degree = 31 - Math.clz32(polynomial);
    for (let k = 0; k < degree; k++) directions[k * dim + j] = (2 * read(k) + 1) << (NET_DIGITS - 1 - k);
    for (let k = degree; k < NET_DIGITS; k++) {
      let next = directions[(k - degree) * dim + j] >>> degree;
      for (let back = 1; back <= degree; back++) {
        if ((polynomial >> (degree - back)) & 1) next ^= directions[(k - back) * dim + j];
      }
      directions[k * dim + j] = next;
    }
  }
  return directions;
}

/** Multiplies each coordinate's digits by a random lower triangular matrix (Matousek 1998). */
export function scrambleLinearly(directions: Uint32Array, random: Philox): Uint32Array {
  const dim = directions.length / NET_DIGITS;
  const scrambled = new Uint32Array(directions.length);
  for (let j = 0; j < dim; j++) {
    for (let digit = 0; digit < NET_DIGITS; digit++) {
      const column = (random.word() | (1 << 31)) >>> digit;
      // Direction number k has no digit after its kth.
      for (let place = digit * dim + j; place < directions.length; place += dim) {
        scrambled[place] ^= column & ((directions[place] << digit) >> 31);
      }
    }
  }
  return scrambled;
}
