import type { Labelings, Samples } from '../../../core/labelings.js';
import type { Matrix64 } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';

export const METRICS = ['euclidean', 'manhattan', 'chebyshev'] as const;
export type Metric = (typeof METRICS)[number];

/** The cost of a pair of rows is their distance to this power. */
export interface Cost {
  readonly metric: Metric;
  readonly power: number;
}

/** Costs between two sets of rows, which `store` keeps in a matrix once worked out; or the matrix itself. */
export type Costs = (Cost & { from: Matrix64; to: Matrix64; store: boolean }) | { matrix: Matrix64 };

/** The weights of the two samples' rows. They are positive, and each side's sum to 1. */
export interface Marginals {
  readonly a: Float64Array;
  readonly b: Float64Array;
}

/** Move k takes the share `mass[k]` from row `from[k]` of the first sample to row `to[k]` of the second. */
export interface Moves {
  from: Uint32Array;
  to: Uint32Array;
  mass: Float64Array;
}

/** A value for each row of the first sample, and of the second. */
export interface Potentials {
  f: Float64Array;
  g: Float64Array;
}

export interface EntropicRequest extends Marginals {
  costs: Costs;
  epsilon: number;
  /** Whether both sides are the same sample. */
  symmetric: boolean;
  tolerance: number;
  maxIterations: number;
  wantsPlan: boolean;
  wantsGradient: boolean;
}

/** The least value of <C, P> + epsilon KL(P | a b') is a'f + b'g. */
export interface EntropicSolution extends Potentials {
  iterations: number;
  /** The total by which the plan misses its marginals. */
  error: number;
  /** Whether that is below the tolerance, or as low as the rounding of the potentials allows. */
  converged: boolean;
  /** Row-major, and empty unless wanted. */
  plan: Float64Array;
  /** Of <C, P> in the first sample's rows, with P held fixed. Row-major, and empty unless wanted. */
  gradient: Float64Array;
}

export interface TransportPrimitives {
  /** A cheapest plan. f[i] + g[j] is at most the cost of (i, j), and equals it on every move. */
  cheapestPlan(
    request: Marginals & { costs: Costs },
    run: Run,
  ): Promise<Moves & Potentials & { cost: number }>;

  /** The same for one column, where the cost is |x - y|^power with a power of at least 1. */
  planOnLine(
    request: Marginals & { pooled: Float64Array; power: number },
    run: Run,
  ): Promise<Moves & { cost: number }>;

  /**
   * The least cost of transport along each direction. The gradient, if wanted, is that of their sum in
   * the first sample's rows, row-major.
   */
  sliceCosts(
    request: Marginals & { pooled: Matrix64; directions: Matrix64; power: number; wantsGradient: boolean },
    run: Run,
  ): Promise<{ costs: Float64Array; gradient: Float64Array }>;

  /** The sum of those costs under each labeling, with equal weights. */
  sliceCostsRelabeled(
    request: { samples: Samples; directions: Matrix64; power: number; labelings: Labelings },
    run: Run,
  ): Promise<{ sums: Float64Array }>;

  solveEntropic(request: EntropicRequest, run: Run): Promise<EntropicSolution>;
}
