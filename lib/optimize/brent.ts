import { checkFunction, checkNumber, checkOptions, checkPositive } from '../core/checks.js';
import { OrthantError } from '../core/errors.js';

export interface ScalarOptions {
  low: number;
  high: number;
  /** How closely to locate the minimum. By default 1e-8 of the interval. */
  tolerance?: number;
}

interface Probe {
  x: number;
  value: number;
}

const GOLDEN = (3 - Math.sqrt(5)) / 2;

/** The step from the first point to the vertex of the parabola through all three. */
function parabolicStep(best: Probe, second: Probe, third: Probe): number {
  const r = (best.x - second.x) * (best.value - third.value);
  const q = (best.x - third.x) * (best.value - second.value);
  return ((best.x - third.x) * q - (best.x - second.x) * r) / (2 * (r - q));
}

/**
 * A local minimum of a function on an interval, by golden sections and parabolas (Brent 1973).
 * A smooth function takes about ten evaluations.
 * @example
 * const { x, value } = minimizeScalar((t) => Math.cosh(t - 2), { low: 0, high: 5 });
 */
export function minimizeScalar(objective: (x: number) => number, options: ScalarOptions): Probe {
  checkFunction('objective', objective);
  checkOptions('minimizeScalar', options, ['low', 'high', 'tolerance']);
  let low = checkNumber('low', options.low);
  let high = checkNumber('high', options.high, { above: low, below: low + Number.MAX_VALUE });
  const tolerance = checkPositive('tolerance', options.tolerance ?? 1e-8 * (high - low));
  const probe = (x: number): Probe => {
    const value = objective(x);
    if (typeof value === 'number' && !Number.isNaN(value)) return { x, value };
    throw new OrthantError(
      'ERR_NOT_FINITE',
      `The objective is ${value} at ${x}; return a number, or Infinity.`,
    );
  };
  let best = probe(low + GOLDEN * (high - low));
  let [second, third] = [best, best];
  let [step, stepBefore] = [0, 0];
  for (;;) {
    const least = tolerance / 3 + 4 * Number.EPSILON * Math.abs(best.x);
    if (Math.max(best.x - low, high - best.x) <= 2 * least) return best;
    const toFarEnd = best.x - low < high - best.x ? high - best.x : low - best.x;
    const guess = parabolicStep(best, second, third);
    const isTrusted =
      Math.abs(guess) < Math.abs(stepBefore) / 2 && best.x + guess > low && best.x + guess < high;
    [step, stepBefore] =
      isTrusted && Math.abs(stepBefore) > least ? [guess, step] : [GOLDEN * toFarEnd, toFarEnd];
    const isCramped = Math.abs(step) < least || Math.min(best.x + step - low, high - best.x - step) < least;
    const next = probe(best.x + (isCramped ? Math.sign(toFarEnd) * least : step));
    const [winner, loser] = next.value <= best.value ? [next, best] : [best, next];
    if (loser.x < winner.x) low = loser.x;
    else high = loser.x;
    if (winner === next || next.value <= second.value || second === best) [second, third] = [loser, second];
    else if (next.value <= third.value || third === best || third === second) third = next;
    best = winner;
  }
}
