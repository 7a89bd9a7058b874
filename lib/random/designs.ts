// Halton points, lattices and Latin hypercubes.
import { checkChoice, checkCount, checkList, checkOptions } from '../core/checks.js';
import { OrthantError } from '../core/errors.js';
import { zeros, type Matrix64 } from '../core/matrix.js';
import { streamOf } from '../core/philox.js';
import { checkSeed } from '../core/run.js';
import { Random } from './random.js';
import { PointSequence } from './sequence.js';
import { GENERATOR } from './tables/lattice.js';

const WORD = 2 ** 32;
const MAX_HALTON_DIM = 1000;
const BELOW_ONE = 1 - 2 ** -53;

function firstPrimes(count: number): number[] {
  const primes: number[] = [];
  for (let n = 2; primes.length < count; n++) if (primes.every((prime) => n % prime !== 0)) primes.push(n);
  return primes;
}

/** The radical inverse in a base, with each digit permuted at random (Owen 2017) if there is a generator. */
function radicalInverse(base: number, random: Random | undefined): (index: number) => number {
  const digits = Math.ceil(32 / Math.log2(base));
  const permutations = Array.from({ length: digits }, () => random?.permutation(base));
  // What the digits from each place on add when all are zero. Those past the last are one uniform.
  const tails = new Float64Array(digits + 1).fill(random?.uniform() ?? 0);
  for (let k = digits - 1; k >= 0; k--) tails[k] = ((permutations[k]?.[0] ?? 0) + tails[k + 1]) / base;
  return (index) => {
    let [reversed, scale, k] = [0, 1, 0];
    for (; index > 0; k++, scale *= base) {
      const rest = Math.floor(index / base);
      const digit = index - rest * base;
      reversed = reversed * base + (permutations[k]?.[digit] ?? digit);
      index = rest;
    }
    return Math.min(BELOW_ONE, (reversed + tails[k]) / scale);
  };
}

export interface HaltonOptions {
  /** By default `'permutation'`, of each digit. Without it, coordinates beyond the first few line up. */
  scramble?: 'permutation' | 'none';
  seed?: number;
}

/**
 * Halton points in up to 1,000 dimensions, which favor no number of points. Point n takes O(dim log n).
 * @example
 * const points = halton(3, { seed: 1 }).next(1000);
 */
export function halton(dim: number, options: HaltonOptions = {}): PointSequence {
  checkOptions('halton', options, ['scramble', 'seed']);
  const seed = checkSeed(options.seed);
  const scramble = checkChoice('scramble', options.scramble ?? 'permutation', ['permutation', 'none']);
  const coordinates = firstPrimes(checkCount('dim', dim, { min: 1, max: MAX_HALTON_DIM })).map((base, j) =>
    radicalInverse(base, scramble === 'none' ? undefined : Random.of(streamOf(seed, 'scramble', j))),
  );
  return new PointSequence(dim, seed, (out, first) => {
    for (const [j, valueAt] of coordinates.entries()) {
      for (let k = j, index = first; k < out.length; k += dim) out[k] = valueAt(index++);
    }
  });
}

export interface LatticeOptions {
  /** By default `'shift'`: a uniform vector is added, modulo 1. */
  scramble?: 'shift' | 'none';
  /** One odd number for each coordinate. The default has 128, chosen for 2^4 to 2^20 points. */
  generator?: readonly number[];
  seed?: number;
}

function reversedBits(index: number): number {
  let reversed = 0;
  for (let bit = 31; index !== 0; bit--, index >>>= 1) reversed |= (index & 1) << bit;
  return reversed;
}

/**
 * An extensible rank-1 lattice: its first 2^m points are a lattice for every m. It suits periodic functions.
 * @example
 * const points = lattice(3, { seed: 1 }).next(1024);
 */
export function lattice(dim: number, options: LatticeOptions = {}): PointSequence {
  checkOptions('lattice', options, ['scramble', 'generator', 'seed']);
  const seed = checkSeed(options.seed);
  const isShifted = checkChoice('scramble', options.scramble ?? 'shift', ['shift', 'none']) === 'shift';
  const generator = checkList('generator', options.generator ?? GENERATOR, checkCount);
  if (checkCount('dim', dim) > generator.length) {
    const message = `The lattice's generator has ${generator.length} components; pass one with ${dim}, or use sobol.`;
    throw new OrthantError('ERR_LIMIT', message);
  }
  const shifts = Random.of(streamOf(seed, 'scramble'))
    .uniforms(dim)
    .map((u) => (isShifted ? Math.floor(u * WORD) : 0));
  const middle = isShifted ? 0.5 : 0;
  return new PointSequence(dim, seed, (out, first) => {
    for (let i = 0; i * dim < out.length; i++) {
      const multiple = reversedBits(first + i);
      for (let j = 0; j < dim; j++) {
        out[i * dim + j] = (((Math.imul(multiple, generator[j]) + shifts[j]) >>> 0) + middle) / WORD;
      }
    }
  });
}

/**
 * `count` points that put one value in each of `count` equal intervals, in every coordinate.
 * @example
 * const design = latinHypercube(20, 3, { seed: 1 });
 */
export function latinHypercube(count: number, dim: number, options: { seed?: number } = {}): Matrix64 {
  checkOptions('latinHypercube', options, ['seed']);
  const random = Random.of(streamOf(checkSeed(options.seed), 'scramble'));
  const points = zeros(checkCount('count', count), checkCount('dim', dim));
  for (let j = 0; j < dim; j++) {
    random.permutation(count).forEach((cell, i) => {
      points.data[i * dim + j] = Math.min(BELOW_ONE, (cell + random.uniform()) / count);
    });
  }
  return points;
}
