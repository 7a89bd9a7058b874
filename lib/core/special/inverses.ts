// The inverses of the incomplete gamma and beta functions.
import { betaTails, gammaTails, logBetaKernel, logGammaKernel, type Tails } from './gamma.js';

/**
 * The positive x at which a law has the given tails. `logSlope` is the logarithm of d lower / d log x.
 * It takes Newton steps in log x on the logarithm of the smaller tail, and bisects if one leaves the bracket.
 */
function invert(
  [lower, upper]: Tails,
  start: number,
  tails: (x: number) => Tails,
  logSlope: (x: number) => number,
): number {
  if (!(lower >= 0 && upper >= 0) || Number.isNaN(tails(start)[0])) return NaN;
  if (lower === 0 || upper === 0) return lower === 0 ? 0 : Infinity;
  let [low, high, x] = [Number.MIN_VALUE, Number.MAX_VALUE, start];
  for (let round = 0; round < 200; round++) {
    const tail = tails(x)[lower <= upper ? 0 : 1];
    const excess = lower <= upper ? Math.log(tail / lower) : Math.log(upper / tail);
    if (excess > 0) high = x;
    else low = x;
    const step = excess * Math.exp(Math.log(tail) - logSlope(x));
    const next = x * Math.exp(-step);
    if (Math.abs(step) < 1e-11) return next;
    x = next > low && next < high && round < 100 ? next : Math.sqrt(low) * Math.sqrt(high);
  }
  return x < 1e-320 ? 0 : x;
}

export function gammaPoint(a: number, tails: Tails): number {
  return invert(
    tails,
    a,
    (x) => gammaTails(a, x),
    (x) => logGammaKernel(a, x),
  );
}

/** The odds x / (1 - x) of a beta quantile, from which both x and 1 - x follow without loss. */
export function betaOdds(a: number, b: number, tails: Tails): number {
  return invert(
    tails,
    a / b,
    (odds) => betaTails(a, b, odds / (1 + odds), 1 / (1 + odds)),
    (odds) => logBetaKernel(a, b, odds / (1 + odds), 1 / (1 + odds)),
  );
}

/** The x at which `incompleteGamma(a, x)` is p. */
export function inverseIncompleteGamma(a: number, p: number): number {
  return gammaPoint(a, [p, 1 - p]);
}

/** The x at which `incompleteBeta(a, b, x)` is p. */
export function inverseIncompleteBeta(a: number, b: number, p: number): number {
  return 1 / (1 + 1 / betaOdds(a, b, [p, 1 - p]));
}

/** The value that Student's t stays below with chance p. */
export function studentQuantile(p: number, degrees: number): number {
  const outside = 2 * Math.min(p, 1 - p);
  return Math.sign(p - 0.5) * Math.sqrt(degrees * betaOdds(0.5, degrees / 2, [1 - outside, outside]));
}
