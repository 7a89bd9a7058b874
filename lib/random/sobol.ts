import { checkChoice, checkCount } from '../core/checks.js';
import { Philox, streamOf, type Stream } from '../core/philox.js';
import { checkSeed } from '../core/run.js';
import { scrambleLinearly, sobolDirections } from './directions.js';
import { immediate, type Immediate, type ImmediateOptions } from './immediate.js';
import { PointSequence } from './sequence.js';

export const SCRAMBLES = ['owen', 'matousek', 'digitalShift', 'shift', 'none'] as const;
export type Scramble = (typeof SCRAMBLES)[number];

export interface SobolOptions extends ImmediateOptions {
  /**
   * By default `'owen'`, the nested scramble. `'matousek'` (linear, with a digital shift) is faster and has
   * the same variance, but heavy-tailed errors. The shifts converge more slowly on smooth functions.
   */
  scramble?: Scramble;
  seed?: number;
}

/** Sobol' points whose scramble is fixed by a stream. */
export function sobolOn(
  dim: number,
  scramble: Scramble,
  stream: Stream,
  { backend, threads }: Immediate,
): PointSequence {
  let directions = sobolDirections(dim);
  if (scramble === 'matousek') {
    directions = scrambleLinearly(directions, new Philox({ ...stream, index: ~stream.index >>> 0 }));
  }
  return new PointSequence(dim, stream.seed, (out, first) => {
    backend.fillSobol(
      out,
      directions,
      scramble === 'matousek' ? 'digitalShift' : scramble,
      stream,
      first,
      threads,
    );
  });
}

/**
 * Scrambled Sobol' points in up to 21,201 dimensions. Any number of them may be used, though a power of two
 * is best for smooth functions. Scrambled values lie strictly between 0 and 1. Each value takes constant time.
 * @example
 * const points = sobol(3, { seed: 1 }).next(1024);
 */
export function sobol(dim: number, options: SobolOptions = {}): PointSequence {
  const engine = immediate('sobol', options, ['scramble', 'seed']);
  const scramble = checkChoice('scramble', options.scramble ?? 'owen', SCRAMBLES);
  return sobolOn(checkCount('dim', dim), scramble, streamOf(checkSeed(options.seed), 'scramble'), engine);
}
