// Plain sequential minimal optimization: one pair at a time over all the variables, with no cache.
import { addScaled, sum } from '../../../core/dense.js';
import { OrthantError } from '../../../core/errors.js';
import { kernelValue } from '../../../core/kernel.js';
import { rowOf } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';
import type { SvmRequest, SvmSolutions } from '../../primitives/machines/svm.js';

function biasOf(rise: Float64Array, fall: Float64Array, ends: number[]): number {
  const free = rise.filter((slope, i) => slope === fall[i]);
  const known = free.length > 0 ? free : Float64Array.from(ends.filter(Number.isFinite));
  return sum(known) / Math.max(1, known.length);
}

/** Improves `a` and fills `fitted`, which are the variables from `begin` on. */
async function solve(
  { kernel, points, variables, epsilon, tolerance, maxIterations }: SvmRequest,
  begin: number,
  a: Float64Array,
  fitted: Float64Array,
  run: Run,
): Promise<{ bias: number; violation: number; steps: number }> {
  const [targets, lower, upper, shifts] = (['targets', 'lower', 'upper', 'shifts'] as const).map((key) =>
    variables[key].subarray(begin),
  );
  const x = Array.from(a, (_, i) => rowOf(points, variables.rows[begin + i]));
  const row = (i: number): Float64Array => a.map((_, j) => kernelValue(kernel, x[i], x[j]));
  const diagonal = a.map((_, i) => kernelValue(kernel, x[i], x[i]) + shifts[i]);
  for (let i = 0; i < a.length; i++) {
    if (a[i] !== 0) addScaled(fitted, a[i], row(i));
    await run.breathe();
  }
  for (let steps = 0; ; steps++) {
    const gradient = a.map((value, i) => targets[i] - fitted[i] - shifts[i] * value);
    if (!gradient.every(Number.isFinite) || !diagonal.every(Number.isFinite)) {
      throw new OrthantError(
        'ERR_NUMERICAL',
        "The kernel's values overflow; rescale the columns, or lower the degree.",
      );
    }
    const rise = gradient.map((g, i) =>
      a[i] >= upper[i] ? -Infinity : a[i] < 0 ? g + epsilon : g - epsilon,
    );
    const fall = gradient.map((g, i) => (a[i] <= lower[i] ? Infinity : a[i] > 0 ? g - epsilon : g + epsilon));
    const [highest, lowest] = [rise.reduce((p, q) => Math.max(p, q)), fall.reduce((p, q) => Math.min(p, q))];
    const violation = Math.max(0, highest - lowest);
    if (violation < tolerance || steps >= maxIterations) {
      return { bias: biasOf(rise, fall, [highest, lowest]), violation, steps };
    }
    const i = rise.indexOf(highest);
    const first = row(i);
    const curvatures = first.map((value, j) => Math.max(diagonal[i] + diagonal[j] - 2 * value, 1e-12));
    const gains = fall.map((slope, j) => (slope < highest ? (highest - slope) ** 2 / curvatures[j] : -1));
    const j = gains.indexOf(gains.reduce((p, q) => Math.max(p, q)));
    // A step ends at a bound, or at the corner of |a|.
    const ceiling = epsilon > 0 && a[i] < 0 ? Math.min(0, upper[i]) : upper[i];
    const floor = epsilon > 0 && a[j] > 0 ? Math.max(0, lower[j]) : lower[j];
    const length = Math.min((highest - fall[j]) / curvatures[j], ceiling - a[i], a[j] - floor);
    a[i] = length === ceiling - a[i] ? ceiling : a[i] + length;
    a[j] = length === a[j] - floor ? floor : a[j] - length;
    addScaled(fitted, length, first);
    addScaled(fitted, -length, row(j));
    await run.breathe();
  }
}

export async function solveSvms(request: SvmRequest, run: Run): Promise<SvmSolutions> {
  const { ends, start } = request.variables;
  const [coefficients, fitted] = [start.slice(), new Float64Array(start.length)];
  const [biases, violations, iterations] = [0, 1, 2].map(() => new Float64Array(ends.length));
  for (const [p, end] of ends.entries()) {
    const begin = p === 0 ? 0 : ends[p - 1];
    const found = await solve(
      request,
      begin,
      coefficients.subarray(begin, end),
      fitted.subarray(begin, end),
      run,
    );
    [biases[p], violations[p], iterations[p]] = [found.bias, found.violation, found.steps];
    run.report(end / start.length);
  }
  return { coefficients, fitted, biases, violations, iterations };
}
