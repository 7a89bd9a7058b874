import { rowOf } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';
import type { EntropicRequest, EntropicSolution, Potentials } from '../../primitives/compare/transport.js';
import { costAt, costGradient } from './costs.js';

/** -epsilon log of the weighted sum of exp(-value / epsilon). */
function softMinimum(values: Float64Array, weights: Float64Array, epsilon: number): number {
  const least = values.reduce((a, b) => Math.min(a, b));
  const sum = values.reduce((total, value, j) => total + weights[j] * Math.exp((least - value) / epsilon), 0);
  return least - epsilon * Math.log(sum);
}

async function readPlan(
  { costs, a, b, epsilon, wantsPlan, wantsGradient }: EntropicRequest,
  { f, g }: Potentials,
  run: Run,
): Promise<Pick<EntropicSolution, 'plan' | 'gradient'>> {
  const columns = wantsGradient && 'from' in costs ? costs.from.columns : 0;
  const plan = new Float64Array(wantsPlan ? a.length * b.length : 0);
  const gradient = new Float64Array(a.length * columns);
  for (let i = 0; i < a.length && (wantsPlan || wantsGradient); i++) {
    for (let j = 0; j < b.length; j++) {
      const share = a[i] * b[j] * Math.exp((f[i] + g[j] - costAt(costs, i, j)) / epsilon);
      if (wantsPlan) plan[i * b.length + j] = share;
      if (columns === 0 || !('from' in costs)) continue;
      const slopes = costGradient(costs, rowOf(costs.from, i), rowOf(costs.to, j));
      for (const [k, slope] of slopes.entries()) gradient[i * columns + k] += share * slope;
    }
    await run.breathe();
  }
  return { plan, gradient };
}

/** Sinkhorn's iteration in the log domain. */
export async function solveEntropic(request: EntropicRequest, run: Run): Promise<EntropicSolution> {
  const { costs, a, b, epsilon, symmetric, tolerance, maxIterations } = request;
  const [f, g] = [new Float64Array(a.length), new Float64Array(b.length)];
  for (let iterations = 1; ; iterations++) {
    for (const i of a.keys()) {
      const gaps = g.map((potential, j) => costAt(costs, i, j) - potential);
      f[i] = softMinimum(gaps, b, epsilon);
      await run.breathe(iterations / maxIterations);
    }
    const next = new Float64Array(b.length);
    for (const j of b.keys()) {
      const gaps = f.map((potential, i) => costAt(costs, i, j) - potential);
      next[j] = softMinimum(gaps, a, epsilon);
      await run.breathe();
    }
    const error = b.reduce(
      (sum, weight, j) => sum + weight * Math.abs(Math.expm1((g[j] - next[j]) / epsilon)),
      0,
    );
    const scale = [f, g].reduce(
      (sum, side) => sum + side.reduce((most, x) => Math.max(most, Math.abs(x)), 0),
      0,
    );
    const converged = error < Math.max(tolerance, Math.min(1e-3, (4 * Number.EPSILON * scale) / epsilon));
    if (converged || iterations === maxIterations) {
      return { f, g, iterations, error, converged, ...(await readPlan(request, { f, g }, run)) };
    }
    g.set(symmetric ? g.map((potential, j) => (potential + f[j]) / 2) : next);
  }
}
