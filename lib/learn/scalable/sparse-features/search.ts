// Sparse random features (Yen et al. 2014): rounds of drawing features, minimizing with an L1 penalty, and
// dropping those whose weight is 0. Each output has its own search, over the same candidates.
import type { LassoRequest } from '../../../backend/primitives/training/solvers.js';
import { selectBackend } from '../../../backend/select.js';
import { columnOf, indices } from '../../../core/dense.js';
import { zeros, type Matrix64 } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';
import type { DrawnMap } from '../../../features/randomized/drawn-map.js';
import type { Target } from '../../../models/target.js';
import { scalingOf, valuesOf, type Examples } from '../shared/examples.js';

const NEWTON_STEPS = 100;
/** The candidates of one call to the backend take at most this many bytes. */
const BYTES_PER_CALL = 1 << 24;

export type Settings = Pick<LassoRequest, 'loss' | 'intercept' | 'tolerance' | 'perRound'>;

export interface Round {
  lambda: number;
  /** The penalty plus the mean loss, and the features kept, each summed over the outputs. */
  objective: number;
  features: number;
}

/** The features in use, ascending, with a row of coefficients for each. */
export interface Solution {
  ids: Uint32Array;
  coefficients: Matrix64;
  intercept: Float64Array;
  /** How many candidates have been drawn, so that none is drawn twice. */
  drawn: number;
  converged: boolean;
  trace: Round[];
}

type OneOutput = Pick<LassoRequest, 'weights' | 'offset'> &
  Pick<Solution, 'ids' | 'converged'> & { trace: Round[] };

export function emptySolution({ columns }: Target): Solution {
  return {
    ids: indices(0),
    coefficients: zeros(0, columns),
    intercept: new Float64Array(columns),
    drawn: 0,
    converged: true,
    trace: [],
  };
}

function merge(from: Solution, outputs: readonly OneOutput[], drawn: number): Solution {
  const ids = Uint32Array.from(new Set(outputs.flatMap((output) => [...output.ids]))).sort();
  const places = new Map(Array.from(ids, (id, j) => [id, j]));
  const coefficients = zeros(ids.length, outputs.length);
  for (const [c, { ids: own, weights }] of outputs.entries()) {
    own.forEach((id, k) => (coefficients.data[(places.get(id) ?? 0) * outputs.length + c] = weights[k]));
  }
  const total = (round: number, key: keyof Round): number =>
    outputs.reduce((all, { trace }) => all + trace[round][key], 0);
  const rounds = outputs[0].trace.map(({ lambda }, round) => ({
    lambda,
    objective: total(round, 'objective'),
    features: total(round, 'features'),
  }));
  const [intercept, converged] = [
    Float64Array.from(outputs, ({ offset }) => offset),
    outputs.every((output) => output.converged),
  ];
  return { ids, coefficients, intercept, drawn, converged, trace: [...from.trace, ...rounds] };
}

export class Search {
  /** `family` is any map of the features that are to be searched. */
  constructor(
    readonly family: DrawnMap,
    readonly target: Target,
    readonly settings: Settings,
  ) {}

  /** With no rounds, it only minimizes over the features in use. */
  async advance(
    from: Solution,
    examples: Examples,
    lambda: number,
    rounds: number,
    run: Run,
  ): Promise<Solution> {
    const values = valuesOf(this.target, examples.y);
    // A tolerance in proportion to a large lambda would leave the intercept loose.
    const tolerance =
      this.settings.tolerance * Math.min(1, scalingOf(this.target, examples.y, true).spread / 100 / lambda);
    const outputs: OneOutput[] = [];
    for (let c = 0; c < values.columns; c++) {
      const weights = columnOf(from.coefficients, c);
      const ids = from.ids.filter((_, j) => weights[j] !== 0);
      const start = {
        ids,
        weights: weights.filter((weight) => weight !== 0),
        offset: from.intercept[c],
        converged: true,
        trace: [],
      };
      const problem = {
        x: examples.x,
        targets: columnOf(values, c),
        lambda,
        tolerance,
        first: from.drawn,
        rounds,
      };
      outputs.push(
        await this.#searchOne(start, problem, run.part(c / values.columns, (c + 1) / values.columns)),
      );
    }
    return merge(from, outputs, from.drawn + rounds * this.settings.perRound);
  }

  async #searchOne(
    start: OneOutput,
    problem: Pick<Examples, 'x'> &
      Pick<LassoRequest, 'targets' | 'lambda' | 'tolerance'> & { first: number; rounds: number },
    run: Run,
  ): Promise<OneOutput> {
    const { x, targets, lambda, tolerance, first, rounds } = problem;
    const { perRound } = this.settings;
    const atOnce = this.family.isFused ? Math.ceil(BYTES_PER_CALL / this.family.with(perRound).bytes) : 1;
    let [state, done] = [start, 0];
    do {
      const count = Math.min(atOnce, rounds - done);
      const columns = state.ids.length + Math.min(1, count) * perRound;
      run.requireMemory(
        this.#bytesFor(x.rows, columns),
        `Holding ${columns} features of every row`,
        'raise lambda, or use fewer rows',
      );
      let maxColumns = columns;
      while (maxColumns < 1e6 && this.#bytesFor(x.rows, maxColumns + perRound) <= run.maxMemory)
        maxColumns += perRound;
      const ids = new Uint32Array(state.ids.length + count * perRound).map((_, k) =>
        k < state.ids.length ? state.ids[k] : first + done * perRound + k - state.ids.length,
      );
      const own = run.part(done / (rounds || 1), (done + count) / (rounds || 1));
      const request = {
        ...this.settings,
        targets,
        lambda,
        tolerance,
        weights: state.weights,
        offset: state.offset,
        maxIterations: NEWTON_STEPS,
        maxColumns,
      };
      const found = await selectBackend(run.backend).selectByLasso(
        { ...request, source: await this.family.with(ids).source(x, own) },
        own,
      );
      const trace = Array.from(found.objectives, (objective, round) => ({
        lambda,
        objective,
        features: found.counts[round],
      }));
      state = { ...found, ids: found.kept.map((place) => ids[place]), trace: [...state.trace, ...trace] };
      done += trace.length;
    } while (done < rounds);
    return state;
  }

  #bytesFor(rows: number, columns: number): number {
    return 8 * columns * ((this.family.isFused ? 1 : 3) * rows + 4 * columns);
  }
}
