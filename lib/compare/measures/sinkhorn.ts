import type { Cost, EntropicSolution } from '../../backend/primitives/compare/transport.js';
import { costBetween } from '../../backend/reference/compare/costs.js';
import { selectBackend } from '../../backend/select.js';
import { checkCount, checkFlag, checkPositive } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { dot } from '../../core/dense.js';
import { rowOf, zeros, type Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import { counted } from '../../core/words.js';
import { Random } from '../../random/random.js';
import {
  measureAlone,
  type Measure,
  type MeasureOptions,
  type MeasureResult,
  type Outcome,
} from '../measure.js';
import type { Pool } from '../pool.js';
import { checkCost, costsBetween, type CostOptions } from './costs.js';
import {
  checkWeights,
  isSame,
  wantsGradient,
  weightedSides,
  wholeGradient,
  type GradientOptions,
  type SampleWeights,
  type Weighted,
  type WeightOptions,
} from './weights.js';

export interface SinkhornOptions extends CostOptions, WeightOptions, GradientOptions {
  /** The weight of the entropy, in units of cost. By default a twentieth of the mean cost between pooled rows. */
  epsilon?: number;
  /** The total by which a plan may miss its marginals. By default 1e-9. */
  tolerance?: number;
  /** By default 10,000. */
  maxIterations?: number;
}

export interface EntropicTransportOptions extends SinkhornOptions {
  /** Adds the `plan` to the result. */
  returnPlan?: boolean;
}

export interface Sinkhorn extends Outcome {
  epsilon: number;
  p: number;
  /** The most that any of the solves took, and the largest error left. */
  iterations: number;
  marginalError: number;
  converged: boolean;
  gradient?: Matrix64;
}

export interface EntropicTransport extends Sinkhorn {
  /** A value for each row of each sample; NaN where the weight is zero. */
  potentials: [Float64Array, Float64Array];
  /** The mass that each row of the first sample sends to each row of the second. */
  plan?: Matrix64;
}

type Solved = EntropicSolution & { value: number };

export interface Settings {
  cost: Cost;
  epsilon: number;
  tolerance: number;
  maxIterations: number;
  weights: SampleWeights;
  wantsGradient: boolean;
  wantsPlan: boolean;
  /** Holds the second sample's own term, when that sample never changes. */
  memo?: { second?: Solved };
}

type TestOption = 'p' | 'metric' | 'epsilon' | 'tolerance' | 'maxIterations';

/** Stored costs never take more bytes than this, so memory stays linear in the rows. */
const STORE_LIMIT = 256e6;
/** The mean cost is exact over this many pairs of rows, and is otherwise taken from a random choice of as many. */
const MEAN_COST_PAIRS = 16_384;

async function meanCost(pooled: Matrix64, cost: Cost, run: Run): Promise<number> {
  const { data, rows, columns } = pooled;
  if (cost.metric === 'euclidean' && cost.power === 2) {
    const means = new Float64Array(columns);
    for (let at = 0; at < data.length; at++) means[at % columns] += data[at] / rows;
    return (2 * data.reduce((sum, value, at) => sum + (value - means[at % columns]) ** 2, 0)) / rows;
  }
  const random = Random.of(run.stream('subsample'));
  const pairs = Math.min(rows ** 2, MEAN_COST_PAIRS);
  let sum = 0;
  for (let k = 0; k < pairs; k++) {
    const [i, j] =
      pairs < rows ** 2 ? [random.integer(rows), random.integer(rows)] : [k % rows, Math.floor(k / rows)];
    sum += costBetween(cost, rowOf(pooled, i), rowOf(pooled, j));
    if (k % 256 === 0) await run.breathe();
  }
  return sum / pairs;
}

async function prepare(pool: Pool, options: EntropicTransportOptions, run: Run): Promise<Settings> {
  const { pooled, split } = pool.samples;
  const { epsilon, tolerance = 1e-9, maxIterations = 10_000, returnPlan = false } = options;
  const settings = {
    cost: checkCost(options, 2),
    tolerance: checkPositive('tolerance', tolerance),
    maxIterations: checkCount('maxIterations', maxIterations, { min: 1, max: 1e9 }),
    weights: checkWeights(options, pool),
    wantsGradient: wantsGradient(options),
    wantsPlan: checkFlag('returnPlan', returnPlan),
  };
  const planBytes = returnPlan ? 8 * split * (pooled.rows - split) : 0;
  const alternative = returnPlan ? 'do without the plan' : 'use a subsample';
  run.requireMemory(planBytes + pooled.rows * (32 * pooled.columns + 700), 'Entropic transport', alternative);
  if (epsilon !== undefined) return { ...settings, epsilon: checkPositive('epsilon', epsilon) };
  const mean = await meanCost(pooled, settings.cost, run);
  return { ...settings, epsilon: mean > 0 && mean < Infinity ? 0.05 * mean : 1 };
}

async function solve(from: Weighted, to: Weighted, settings: Settings, run: Run): Promise<Solved> {
  const { cost, epsilon, tolerance, maxIterations, wantsPlan } = settings;
  const costs = costsBetween(from.points, to.points, cost, STORE_LIMIT, run);
  const [a, b] = [from.weights, to.weights];
  const wants = { wantsPlan, wantsGradient: settings.wantsGradient };
  const request = { costs, a, b, epsilon, symmetric: from === to, tolerance, maxIterations, ...wants };
  const solution = await selectBackend(run.backend).solveEntropic(request, run);
  return { ...solution, value: dot(solution.f, a) + dot(solution.g, b) };
}

function summary(statistic: number, solves: readonly Solved[], { epsilon, cost }: Settings): Sinkhorn {
  const iterations = Math.max(...solves.map((solved) => solved.iterations));
  const marginalError = Math.max(...solves.map(({ error }) => error));
  const converged = solves.every((solved) => solved.converged);
  const warning =
    `Sinkhorn's iteration stopped after ${counted(iterations, 'step')}, with the marginals off by ` +
    `${marginalError.toPrecision(2)}. Raise epsilon, tolerance or maxIterations.`;
  const warnings = converged ? [] : [warning];
  return { statistic, epsilon, p: cost.power, iterations, marginalError, converged, warnings };
}

export const sinkhornMeasure: Measure<SinkhornOptions, Settings, Sinkhorn, TestOption> = {
  name: 'sinkhorn',
  options: ['p', 'metric', 'epsilon', 'tolerance', 'maxIterations'],
  optionsAlone: ['weights', 'returnGradient'],
  prepare,
  async measure(pool, settings, run) {
    const [a, b] = weightedSides(pool, settings.weights);
    const first = await solve(a, a, settings, run.part(0, 0.25));
    const memo = settings.memo ?? {};
    const second = (memo.second ??= await solve(
      b,
      b,
      { ...settings, wantsGradient: false },
      run.part(0.25, 0.5),
    ));
    // Between equal samples the symmetric solution is the solution, and is far easier to reach.
    const cross = isSame(a, b) ? first : await solve(a, b, settings, run.part(0.5, 1));
    const statistic = Math.max(0, cross.value - (first.value + second.value) / 2);
    const found = summary(statistic, [first, second, cross], settings);
    if (!settings.wantsGradient) return found;
    const gradient = cross.gradient.map((value, at) => value - first.gradient[at]);
    return { ...found, gradient: wholeGradient(gradient, a, pool.samples.split) };
  },
  rounding: ({ statistic }, { epsilon, tolerance }) => (statistic + epsilon) * Math.max(1e-10, tolerance),
};

function wholePlan(plan: Float64Array, [a, b]: readonly Weighted[], [n, m]: readonly number[]): Matrix64 {
  if (!a.kept && !b.kept) return { data: plan, rows: n, columns: m };
  const whole = zeros(n, m);
  for (const [at, mass] of plan.entries()) {
    const [i, j] = [Math.floor(at / b.points.rows), at % b.points.rows];
    whole.data[(a.kept?.[i] ?? i) * m + (b.kept?.[j] ?? j)] = mass;
  }
  return whole;
}

const entropicMeasure: Measure<EntropicTransportOptions, Settings, EntropicTransport> = {
  name: 'entropicTransport',
  options: [...sinkhornMeasure.options, 'weights', 'returnGradient', 'returnPlan'],
  prepare,
  async measure(pool, settings, run) {
    const sides = weightedSides(pool, settings.weights);
    const [a, b] = sides;
    const solved = await solve(a, isSame(a, b) ? a : b, settings, run);
    const [f, g] = [solved.f, solved.g].map((values, side) => {
      const whole = new Float64Array(pool.report.rows[side]).fill(NaN);
      values.forEach((value, i) => (whole[sides[side].kept?.[i] ?? i] = value));
      return whole;
    });
    return {
      ...summary(solved.value, [solved], settings),
      potentials: [f, g],
      ...(settings.wantsPlan && { plan: wholePlan(solved.plan, sides, pool.report.rows) }),
      ...(settings.wantsGradient && { gradient: wholeGradient(solved.gradient, a, pool.samples.split) }),
    };
  },
};

/**
 * The Sinkhorn divergence OT(a, b) - (OT(a, a) + OT(b, b)) / 2, where OT is `entropicTransport`. `p` is 2 by
 * default. As epsilon falls it tends to the p-th power of the Wasserstein distance. Each iteration takes
 * O(N^2 d) time, and memory is O(N d).
 * @example
 * const { statistic, converged } = await sinkhorn(a, b, { epsilon: 0.5 });
 */
export function sinkhorn(
  a: Data,
  b: Data,
  options: MeasureOptions<SinkhornOptions> = {},
): Promise<MeasureResult<Sinkhorn>> {
  return measureAlone(sinkhornMeasure, [a, b], options);
}

/**
 * The least value of <C, P> + epsilon KL(P | a b') over plans P, with its potentials. Unlike `sinkhorn`,
 * it is not zero for equal samples.
 * @example
 * const { statistic, plan } = await entropicTransport(a, b, { epsilon: 0.5, returnPlan: true });
 */
export function entropicTransport(
  a: Data,
  b: Data,
  options: MeasureOptions<EntropicTransportOptions> = {},
): Promise<MeasureResult<EntropicTransport>> {
  return measureAlone(entropicMeasure, [a, b], options);
}
