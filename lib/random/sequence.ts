import { checkArray, checkCount } from '../core/checks.js';
import { OrthantError } from '../core/errors.js';
import { zeros, type Matrix64 } from '../core/matrix.js';

const LENGTH = 2 ** 32;

/** A sequence of 2^32 points in the unit cube, read in order. How the reading is cut does not change them. */
export class PointSequence {
  #position = 0;
  readonly #write: (out: Float64Array, first: number) => void;

  /** @internal */
  constructor(
    readonly dim: number,
    /** The seed that was given, or else a fresh one that repeats the scramble. */
    readonly seed: number,
    write: (out: Float64Array, first: number) => void,
  ) {
    this.#write = write;
  }

  /** How many points have been read or skipped. */
  get position(): number {
    return this.#position;
  }

  /** The next points, one to a row. */
  next(count: number): Matrix64 {
    const points = zeros(this.#checkRoom(count), this.dim);
    this.fill(points.data);
    return points;
  }

  /** Writes as many of the next points as `out` has rows, and returns it. */
  fill(out: Float64Array): Float64Array {
    const count = checkArray('out', out, Float64Array).length / this.dim;
    if (!Number.isInteger(count)) {
      throw new OrthantError('ERR_SHAPE', `out has ${out.length} values; give it a multiple of ${this.dim}.`);
    }
    this.#checkRoom(count);
    this.#write(out, this.#position);
    this.#position += count;
    return out;
  }

  /** Takes no time. The first points are part of the balance, so skip them only if they were used elsewhere. */
  skip(count: number): this {
    this.#position += this.#checkRoom(count);
    return this;
  }

  /** Back to the first point, with the same scramble. */
  reset(): this {
    this.#position = 0;
    return this;
  }

  #checkRoom(count: number): number {
    if (checkCount('count', count, { min: 0 }) <= LENGTH - this.#position) return count;
    throw new OrthantError('ERR_LIMIT', 'A sequence has 2^32 points; start another with a new seed.');
  }
}
