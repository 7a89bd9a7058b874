import { checkCount, checkPositive } from '../core/checks.js';
import { allocate } from '../core/matrix.js';
import { Philox, streamOf, type Stream } from '../core/philox.js';
import { checkSeed } from '../core/run.js';
import { normalQuantile } from '../core/special/normal.js';

const LARGEST_WORD = 2 ** 32 - 1;

/**
 * A seeded generator, on Philox 4x32-10. One seed has 2^32 independent streams, and gives the same
 * integers and uniforms on every machine. It is not for secrets.
 * @example
 * const random = new Random(7);
 * const noisy = values.map((value) => value + 0.1 * random.normal());
 */
export class Random {
  /** The seed that was given, or else a fresh one that repeats the draws. */
  readonly seed: number;
  #source: Philox;

  constructor(seed?: number, stream = 0) {
    this.seed = checkSeed(seed);
    checkCount('stream', stream, { min: 0, max: LARGEST_WORD });
    this.#source = new Philox(streamOf(this.seed, 'user', stream));
  }

  /** @internal A generator for one of the library's own purposes. */
  static of(stream: Stream): Random {
    const random = new Random(stream.seed);
    random.#source = new Philox(stream);
    return random;
  }

  /** Strictly between 0 and 1. */
  uniform(): number {
    return this.#source.uniform();
  }

  /** One of 0, 1, ..., bound - 1. */
  integer(bound: number): number {
    return this.#source.below(checkCount('bound', bound, { min: 1, max: LARGEST_WORD }));
  }

  /** With mean 0 and variance 1. */
  normal(): number {
    return normalQuantile(this.#source.uniform());
  }

  /** With mean 1. */
  exponential(): number {
    return -Math.log(this.#source.uniform());
  }

  /** With scale 1, by the method of Marsaglia and Tsang (2000). */
  gamma(shape: number): number {
    if (checkPositive('shape', shape) < 1) return this.gamma(shape + 1) * this.uniform() ** (1 / shape);
    const d = shape - 1 / 3;
    for (;;) {
      const z = this.normal();
      const v = (1 + z / Math.sqrt(9 * d)) ** 3;
      if (v > 0 && Math.log(this.uniform()) < 0.5 * z * z + d * (1 - v + Math.log(v))) return d * v;
    }
  }

  uniforms(count: number): Float64Array {
    const values = allocate(Float64Array, checkCount('count', count, { min: 0 }));
    for (let i = 0; i < count; i++) values[i] = this.#source.uniform();
    return values;
  }

  normals(count: number): Float64Array {
    const values = this.uniforms(count);
    for (let i = 0; i < count; i++) values[i] = normalQuantile(values[i]);
    return values;
  }

  /** Puts the items in a random order, in place, and returns them. */
  shuffle<Items extends { length: number; [index: number]: unknown }>(items: Items): Items {
    for (let i = items.length - 1; i > 0; i--) {
      const j = this.#source.below(i + 1);
      const item = items[i];
      items[i] = items[j];
      items[j] = item;
    }
    return items;
  }

  /** 0, 1, ..., count - 1 in a random order. */
  permutation(count: number): Uint32Array {
    const order = allocate(Uint32Array, checkCount('count', count, { min: 0, max: LARGEST_WORD }));
    for (let i = 0; i < count; i++) order[i] = i;
    return this.shuffle(order);
  }
}
