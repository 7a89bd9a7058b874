// The pairs of distributions on which Hagen et al. (2021) measure power, with the settings of their code.
import { checkCount, checkNumber, checkOptions } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { tabulate, takeRows } from '../../core/dense.js';
import type { Matrix64 } from '../../core/matrix.js';
import { Random } from '../../random/random.js';

export interface DrawOptions {
  /** In each sample. By default 50. */
  rows?: number;
  /** The number of columns. By default 3. */
  dimensions?: number;
  /** 0 makes the two distributions equal, and 1, the default, is the paper's difference. */
  effect?: number;
  seed?: number;
}

/** Draws two samples. The same options must give the same samples. */
export interface PairGenerator {
  (options: Required<DrawOptions>): readonly [Data, Data];
  /** The largest effect that it can make, if there is one. */
  largestEffect?: number;
}

type Pair = [Matrix64, Matrix64];

export interface Draw extends Required<Omit<DrawOptions, 'seed'>> {
  random: Random;
}

export function checkDraw(
  owner: string,
  options: DrawOptions,
  largestEffect = 1000,
  more: readonly string[] = [],
): Draw {
  checkOptions(owner, options, ['rows', 'dimensions', 'effect', 'seed', ...more]);
  return {
    rows: checkCount('rows', options.rows ?? 50),
    dimensions: checkCount('dimensions', options.dimensions ?? 3),
    effect: checkNumber('effect', options.effect ?? 1, { min: 0, max: largestEffect }),
    random: new Random(options.seed),
  };
}

function pairOf(
  { rows, dimensions }: Draw,
  first: (row: number) => number,
  second: (row: number) => number,
): Pair {
  return [tabulate(rows, dimensions, first), tabulate(rows, dimensions, second)];
}

/** Normals whose means differ: `effect` against 0, in every column. */
export function gvm(options: DrawOptions = {}): Pair {
  const draw = checkDraw('gvm', options);
  return pairOf(
    draw,
    () => draw.random.normal() + draw.effect,
    () => draw.random.normal(),
  );
}

/** Normals whose standard deviations differ: 1 against 2^-effect. */
export function gvs(options: DrawOptions = {}): Pair {
  const draw = checkDraw('gvs', options);
  return pairOf(
    draw,
    () => draw.random.normal(),
    () => draw.random.normal() * 2 ** -draw.effect,
  );
}

/** Exponentials whose rates differ: 1 against 2^effect. */
export function skew(options: DrawOptions = {}): Pair {
  const draw = checkDraw('skew', options);
  return pairOf(
    draw,
    () => draw.random.exponential(),
    () => draw.random.exponential() * 2 ** -draw.effect,
  );
}

/** The diagonal of the unit cube against all of it. The diagonal's `width` is 1 - effect unless given. */
export function dvu(options: DrawOptions & { width?: number } = {}): Pair {
  const draw = checkDraw('dvu', options, dvu.largestEffect, ['width']);
  const { random, rows, effect } = draw;
  const width = checkNumber('width', options.width ?? 1 - effect, { min: 0, max: 1 });
  const along = random.uniforms(rows);
  return pairOf(
    draw,
    (row) => (1 - width) * along[row] + width * random.uniform(),
    () => random.uniform(),
  );
}
dvu.largestEffect = 1;

/** As `gvm`, but a `noiseFraction` of the rows, by default half, is uniform on [-3, 3] in both samples. */
export function mm(options: DrawOptions & { noiseFraction?: number } = {}): Pair {
  const draw = checkDraw('mm', options, undefined, ['noiseFraction']);
  const { random, rows, effect } = draw;
  const clean = Math.floor(
    rows * (1 - checkNumber('noiseFraction', options.noiseFraction ?? 0.5, { min: 0, max: 1 })),
  );
  const around = (mean: number) => (row: number) =>
    row < clean ? random.normal() + mean : 6 * random.uniform() - 3;
  const [a, b] = pairOf(draw, around(effect), around(0)).map((sample) =>
    takeRows(sample, random.permutation(rows)),
  );
  return [a, b];
}

export const GENERATORS = { gvm, gvs, dvu, skew, mm };
