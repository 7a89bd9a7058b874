// Quantizers for a cosine with a uniform phase, whose density is 1 / (pi sqrt(1 - z^2)) whatever the data and
// the bandwidth (Li and Li 2021).
import { checkChoice, checkCount, checkList, checkNumber, checkOptions, invalid } from '../../core/checks.js';
import { typedArrayName } from '../../core/matrix.js';

export const QUANTIZER_TYPES = ['lloyd-max', 'lloyd-max-squared', 'stochastic'] as const;

export interface QuantizerOptions {
  /**
   * `'lloyd-max'` (the default) has the least squared error in a feature, and `'lloyd-max-squared'` in its square.
   * `'stochastic'` rounds at random, without bias.
   */
  quantizer?: (typeof QUANTIZER_TYPES)[number];
  /** From 1 to 8. By default 2. */
  bits?: number;
  /** For `'stochastic'`: 2^bits ascending points from -1 to 1, symmetric about 0. By default evenly spaced. */
  grid?: ArrayLike<number>;
}

export const QUANTIZER_OPTIONS = ['quantizer', 'bits', 'grid'];

export interface Quantizer {
  type: (typeof QUANTIZER_TYPES)[number];
  bits: number;
  /** The value of each code, ascending. */
  levels: Float64Array;
  /** A code is the number of these below the feature. Stochastic rounding has none. */
  borders?: Float64Array;
  /** E (z - Q)^2 and E (z^2 - Q^2)^2. */
  distortion: number;
  squaredDistortion: number;
}

/** The mean of z between two borders, and its derivatives in them. */
function centroid(low: number, high: number): { level: number; byLow: number; byHigh: number } {
  const [from, to] = [Math.asin(low), Math.asin(high)];
  const half = (to - from) / 2;
  const level = (Math.sin(from + half) * Math.sin(half)) / half;
  return {
    level,
    byLow: (level - low) / (2 * half * Math.cos(from)),
    byHigh: (high - level) / (2 * half * Math.cos(to)),
  };
}

/** The positive half, with its ends. Newton's method finds in a few steps what takes Lloyd's thousands. */
function halfBorders(cells: number): number[] {
  const borders = Array.from({ length: cells + 1 }, (_, k) => 1 - (1 - k / cells) ** 1.2);
  for (let iteration = 0; iteration < 20; iteration++) {
    const parts = borders.slice(1).map((high, k) => centroid(borders[k], high));
    // Each inner border is to be the midpoint of two levels, which is a tridiagonal system.
    const [ratios, steps] = [new Float64Array(cells + 1), new Float64Array(cells + 1)];
    for (let k = 1; k < cells; k++) {
      const [left, right] = [parts[k - 1], parts[k]];
      const pivot = 2 - left.byHigh - right.byLow - left.byLow * ratios[k - 1];
      ratios[k] = k + 1 < cells ? right.byHigh / pivot : 0;
      steps[k] = (left.level + right.level - 2 * borders[k] + left.byLow * steps[k - 1]) / pivot;
    }
    for (let k = cells - 1; k > 0; k--) borders[k] += steps[k] += ratios[k] * steps[k + 1];
  }
  return borders;
}

type Table = Record<'borders' | 'levels', number[]>;

function mirrored({ borders, levels }: Table): Table {
  const whole = (half: number[], middle: number[]): number[] => [
    ...half.map((v) => -v).reverse(),
    ...middle,
    ...half,
  ];
  return { borders: whole(borders, [0]), levels: whole(levels, []) };
}

function lloydMax(bits: number): Table {
  if (bits === 0) return { borders: [], levels: [0] };
  const borders = halfBorders(2 ** (bits - 1));
  return mirrored({
    borders: borders.slice(1, -1),
    levels: borders.slice(1).map((high, k) => centroid(borders[k], high).level),
  });
}

/** 2 z^2 - 1 has the law of z, so the table for squares comes from the plain one with a bit less. */
function lloydMaxSquared(bits: number): Table {
  const { borders, levels } = lloydMax(bits - 1);
  const root = (value: number): number => Math.sqrt((1 + value) / 2);
  return mirrored({ borders: borders.map(root), levels: levels.map(root) });
}

/** The integrals of z^0 to z^5 against the density, from `low` to `high`. */
function cellMoments(low: number, high: number): number[] {
  const edge = (power: number): number =>
    (low ** power * Math.sqrt(1 - low ** 2) - high ** power * Math.sqrt(1 - high ** 2)) / Math.PI;
  const moments = [(Math.asin(high) - Math.asin(low)) / Math.PI, edge(0)];
  for (let n = 2; n <= 5; n++) moments.push((edge(n - 1) + (n - 1) * moments[n - 2]) / n);
  return moments;
}

function distortions(
  levels: number[],
  borders?: number[],
): Pick<Quantizer, 'distortion' | 'squaredDistortion'> {
  const ends = borders ? [-1, ...borders, 1] : levels;
  const totals = { distortion: 0, squaredDistortion: 0 };
  for (let k = 0; k + 1 < ends.length; k++) {
    const m = cellMoments(ends[k], ends[k + 1]);
    const width = ends[k + 1] - ends[k];
    // Each level that the cell may give, and its chance as a + b z.
    const outcomes = borders
      ? [[levels[k], 1, 0]]
      : [
          [ends[k], ends[k + 1] / width, -1 / width],
          [ends[k + 1], -ends[k] / width, 1 / width],
        ];
    for (const [q, a, b] of outcomes) {
      const mean = (power: number): number => a * m[power] + b * m[power + 1];
      totals.distortion += mean(2) - 2 * q * mean(1) + q ** 2 * mean(0);
      totals.squaredDistortion += mean(4) - 2 * q ** 2 * mean(2) + q ** 4 * mean(0);
    }
  }
  return totals;
}

function checkGrid(given: unknown, size: number): number[] {
  if (given === undefined) return Array.from({ length: size }, (_, k) => (2 * k + 1 - size) / (size - 1));
  const grid = checkList(
    'grid',
    typedArrayName(given) ? Array.from(given as Float64Array) : given,
    checkNumber,
  );
  const fits = (point: number, k: number): boolean =>
    Math.abs(point + grid[size - 1 - k]) < 1e-12 && (k === 0 ? point === -1 : point > grid[k - 1]);
  if (grid.length === size && grid.every(fits)) return grid;
  throw invalid('grid', `${size} ascending points from -1 to 1, symmetric about 0`, given);
}

export function readQuantizer(options: Partial<Record<keyof QuantizerOptions, unknown>>): Quantizer {
  const type = checkChoice('quantizer', options.quantizer ?? 'lloyd-max', QUANTIZER_TYPES);
  const bits = checkCount('bits', options.bits ?? 2, { min: 1, max: 8 });
  if (type === 'stochastic') {
    const grid = checkGrid(options.grid, 2 ** bits);
    return { type, bits, levels: Float64Array.from(grid), ...distortions(grid) };
  }
  if (options.grid !== undefined) throw invalid('quantizer', '"stochastic" beside a grid', type);
  const { borders, levels } = type === 'lloyd-max' ? lloydMax(bits) : lloydMaxSquared(bits);
  return {
    type,
    bits,
    levels: Float64Array.from(levels),
    borders: Float64Array.from(borders),
    ...distortions(levels, borders),
  };
}

/**
 * The levels, borders and distortions of a quantizer for Fourier features.
 * @example
 * const { levels, distortion } = fourierQuantizer({ bits: 3 });
 */
export function fourierQuantizer(options: QuantizerOptions = {}): Quantizer {
  checkOptions('fourierQuantizer', options, QUANTIZER_OPTIONS);
  return readQuantizer(options);
}
