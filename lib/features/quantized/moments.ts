// What quantizing does to an estimate of the Gaussian kernel.
import { checkCount, checkFlag, checkNumber, checkOptions } from '../../core/checks.js';
import { QUANTIZER_OPTIONS, readQuantizer, type Quantizer, type QuantizerOptions } from './quantizers.js';

/** The series are cut here. Their terms fall as k^(j^2) / j^2. */
const HARMONICS = 512;

/** Entry j is the coefficient of cos(j t) in E Q(cos t)^power, where the mean is over the rounding. */
function harmonics({ levels, borders }: Quantizer, power: number): Float64Array {
  const ends = borders ? [-1, ...borders, 1] : levels;
  const angles = Array.from(ends, Math.acos);
  return new Float64Array(HARMONICS).map((_, j) => {
    let total = 0;
    for (let k = 0; k + 1 < ends.length; k++) {
      const integral = (n: number): number =>
        n === 0 ? angles[k] - angles[k + 1] : (Math.sin(n * angles[k]) - Math.sin(n * angles[k + 1])) / n;
      // In a cell the mean is constant, or under stochastic rounding linear in cos t.
      const slope = borders ? 0 : (levels[k + 1] ** power - levels[k] ** power) / (ends[k + 1] - ends[k]);
      total +=
        (levels[k] ** power - slope * ends[k]) * integral(j) +
        (slope * (integral(j - 1) + integral(j + 1))) / 2;
    }
    return (total * (j === 0 ? 1 : 2)) / Math.PI;
  });
}

/** E Q(z_u)^s Q(z_v)^t for rows whose kernel is k, from the harmonics of the two powers. */
function mixedMoment(first: Float64Array, second: Float64Array, k: number): number {
  let total = first[0] * second[0];
  for (let j = 1; j < HARMONICS && k ** (j * j) > 1e-17; j++)
    total += (first[j] * second[j] * k ** (j * j)) / 2;
  return total;
}

/** The mean of the estimate as a function of the kernel. For the normalized one, its limit. */
function meanCurve(quantizer: Quantizer, normalize: boolean): (k: number) => number {
  const [plain, [energy]] = [harmonics(quantizer, 1), harmonics(quantizer, 2)];
  return (k) =>
    (k === 1 && quantizer.borders ? energy : mixedMoment(plain, plain, k)) * (normalize ? 1 / energy : 2);
}

/** The kernel value whose mean estimate is the given one, held between 0 and 1. */
export function debiaser(quantizer: Quantizer, normalize: boolean): (estimate: number) => number {
  const steps = 2048;
  // The curve is steepest near 1, so the table is finest there.
  const kernels = new Float64Array(steps + 1).map((_, i) => 1 - (1 - i / steps) ** 2);
  const means = kernels.map(meanCurve(quantizer, normalize));
  return (estimate) => {
    let low = 0;
    for (let step = steps / 2; step >= 1; step /= 2) if (means[low + step] <= estimate) low += step;
    const share = Math.min(1, Math.max(0, (estimate - means[low]) / (means[low + 1] - means[low])));
    return kernels[low] + share * (kernels[low + 1] - kernels[low]);
  };
}

export interface MomentOptions extends QuantizerOptions {
  /** By default 1. */
  features?: number;
  /** By default as in `quantizedFeatures`. */
  normalize?: boolean;
}

/**
 * The mean and variance of the estimate for two rows whose Gaussian kernel is `value`, by Fourier series. They
 * help to choose the bits and the features. Those of the normalized estimate hold for many features.
 * @example
 * const { debiasedVariance } = quantizedKernelMoments(0.6, { bits: 1, features: 4096 });
 */
export function quantizedKernelMoments(
  value: number,
  options: MomentOptions = {},
): { mean: number; variance: number; debiasedVariance: number } {
  checkOptions('quantizedKernelMoments', options, [...QUANTIZER_OPTIONS, 'features', 'normalize']);
  const k = checkNumber('value', value, { above: 0, max: 1 });
  const quantizer = readQuantizer(options);
  const normalize = checkFlag('normalize', options.normalize ?? quantizer.type !== 'stochastic');
  const [first, second, third, fourth] = [1, 2, 3, 4].map((power) => harmonics(quantizer, power));
  const [c20, c40] = [second[0], fourth[0]];
  const [c11, c22, c31] =
    k === 1 && quantizer.borders
      ? [c20, c40, c40]
      : [mixedMoment(first, first, k), mixedMoment(second, second, k), mixedMoment(third, first, k)];
  const spread = normalize
    ? c22 / c20 ** 2 - (2 * c11 * c31) / c20 ** 3 + (c11 ** 2 * (c40 + c22)) / (2 * c20 ** 4)
    : 4 * (c22 - c11 ** 2);
  const mean = normalize ? c11 / c20 : 2 * c11;
  const variance = Math.max(0, spread) / checkCount('features', options.features ?? 1);
  return { mean, variance, debiasedVariance: variance * (k / mean) ** 2 };
}
