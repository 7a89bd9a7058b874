// The gamma and beta functions, whole and incomplete. An argument out of range gives NaN, as in Math.
import { LOG_ROOT_TWO_PI } from './normal.js';

/** From here on, Stirling's series is exact to rounding. */
const LARGE = 10;
const STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156];
const TINY = 1e-300;
/** The expansions below take about the square root of their shape in terms. */
const MOST_TERMS = 1e7;

/** log Gamma(x) less Stirling's approximation to it. */
function stirlingError(x: number): number {
  if (x < LARGE) return logGamma(x) - ((x - 0.5) * Math.log(x) - x + LOG_ROOT_TWO_PI);
  return STIRLING.reduceRight((sum, term) => sum / (x * x) + term, 0) / x;
}

/** log |Gamma(x)|. The logarithm of n! is `logGamma(n + 1)`. */
export function logGamma(x: number): number {
  if (x === 1 || x === 2) return 0;
  if (x === Infinity || (x <= 0 && Number.isInteger(x))) return Infinity;
  if (x < 0) return Math.log(Math.PI / Math.abs(Math.sin(Math.PI * (x - Math.round(x))))) - logGamma(1 - x);
  let product = 1;
  for (; x < LARGE; x++) product *= x;
  return (x - 0.5) * Math.log(x) - x + LOG_ROOT_TWO_PI + stirlingError(x) - Math.log(product);
}

/** log B(a, b), which stays accurate when one argument is far larger than the other. */
export function logBeta(a: number, b: number): number {
  if (!(a > 0 && b > 0)) return NaN;
  const [small, large] = [Math.min(a, b), Math.max(a, b)];
  const errors = stirlingError(a) + stirlingError(b) - stirlingError(a + b);
  const powers = (small - 0.5) * Math.log(small / (a + b)) - large * Math.log1p(small / large);
  return LOG_ROOT_TWO_PI - 0.5 * Math.log(large) + errors + powers;
}

/** a log(a / x) + x - a, without cancellation near x = a (Loader 2000). */
function deviance(a: number, x: number): number {
  const v = (a - x) / (a + x);
  if (!(Math.abs(v) < 0.2)) return a * (x > TINY ? Math.log(a / x) : Math.log(a) - Math.log(x)) + x - a;
  let sum = 0;
  for (let k = 12; k > 0; k--) sum = (sum + 1 / (2 * k + 1)) * v * v;
  return v * (a - x + 2 * a * sum);
}

/** The logarithm of x^a exp(-x) / Gamma(a). */
export function logGammaKernel(a: number, x: number): number {
  return 0.5 * Math.log(a) - LOG_ROOT_TWO_PI - stirlingError(a) - deviance(a, x);
}

/** The logarithm of x^a y^b / B(a, b), where y = 1 - x. */
export function logBetaKernel(a: number, b: number, x: number, y: number): number {
  const n = a + b;
  const errors = stirlingError(n) - stirlingError(a) - stirlingError(b);
  return 0.5 * Math.log((a / n) * b) - LOG_ROOT_TWO_PI + errors - deviance(a, n * x) - deviance(b, n * y);
}

/** below(0) + above(1) / (below(1) + above(2) / ...), by Lentz's method. */
function continuedFraction(above: (k: number) => number, below: (k: number) => number): number {
  let value = below(0) || TINY;
  for (let k = 1, c = value, d = 0; k < MOST_TERMS; k++) {
    const [a, b] = [above(k), below(k)];
    d = 1 / (b + a * d || TINY);
    c = b + a / c || TINY;
    value *= c * d;
    if (Math.abs(c * d - 1) <= Number.EPSILON) return value;
  }
  return NaN;
}

/** The chances of lying at or below a point, and above it. The smaller has full relative accuracy. */
export type Tails = [lower: number, upper: number];

export function gammaTails(a: number, x: number): Tails {
  if (!(a > 0 && a < Infinity && x >= 0)) return [NaN, NaN];
  if (x === Infinity) return [1, 0];
  const kernel = Math.exp(logGammaKernel(a, x));
  if (x >= a + 1) {
    const fraction = continuedFraction(
      (k) => k * (a - k),
      (k) => x - a + 2 * k + 1,
    );
    return [1 - kernel / fraction, kernel / fraction];
  }
  let sum = 1;
  for (let k = 1, term = 1; term > 1e-18 * sum; k++) {
    if (k > MOST_TERMS) return [NaN, NaN];
    sum += term *= x / (a + k);
  }
  const lower = Math.min(1, (kernel * sum) / a);
  return [lower, 1 - lower];
}

/** Takes y = 1 - x as well, since the caller can often form it without loss. */
export function betaTails(a: number, b: number, x: number, y: number): Tails {
  if (!(a > 0 && b > 0 && a + b < Infinity && x >= 0 && y >= 0)) return [NaN, NaN];
  const lowerOf = (p: number, q: number, z: number): number => {
    const above = (k: number): number => {
      const m = k >> 1;
      return (z * (k % 2 ? -(p + m) * (p + q + m) : m * (q - m))) / ((p + k - 1) * (p + k));
    };
    return Math.min(1, Math.exp(logBetaKernel(a, b, x, y)) / (p * continuedFraction(above, () => 1)));
  };
  const isBelowMean = x * (b + 1) < y * (a + 1);
  const tail = isBelowMean ? lowerOf(a, b, x) : lowerOf(b, a, y);
  return isBelowMean ? [tail, 1 - tail] : [1 - tail, tail];
}

/** The regularized lower incomplete gamma function P(a, x). */
export function incompleteGamma(a: number, x: number): number {
  return gammaTails(a, x)[0];
}

/** Q(a, x) = 1 - P(a, x), accurate where it is small. */
export function upperIncompleteGamma(a: number, x: number): number {
  return gammaTails(a, x)[1];
}

/** The regularized incomplete beta function I_x(a, b). */
export function incompleteBeta(a: number, b: number, x: number): number {
  return betaTails(a, b, x, 1 - x)[0];
}

/** The chance that a chi-squared variable is above x. */
export function chiSquaredTail(x: number, degrees: number): number {
  return gammaTails(degrees / 2, Math.max(0, x) / 2)[1];
}

/** The chance that an F variable with these degrees of freedom is above x. */
export function fTail(x: number, numerator: number, denominator: number): number {
  const odds = (Math.max(0, x) * numerator) / denominator;
  return betaTails(numerator / 2, denominator / 2, 1 / (1 + 1 / odds), 1 / (1 + odds))[1];
}

/** The chance that Student's t is above x. */
export function studentTail(x: number, degrees: number): number {
  const half = fTail(x * x, 1, degrees) / 2;
  return x < 0 ? 1 - half : half;
}
