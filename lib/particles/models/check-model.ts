// Tries a model's functions, to find the mistakes that would otherwise give a wrong answer in silence.
import { checkOptions } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { columnOf, indices, sum, tabulate } from '../../core/dense.js';
import { messageOf } from '../../core/errors.js';
import { GaussianDensity } from '../../core/gaussian.js';
import { rowOf } from '../../core/matrix.js';
import { streamOf } from '../../core/philox.js';
import { checkSeed } from '../../core/run.js';
import { Random } from '../../random/random.js';
import { toObservations } from '../filter/observations.js';
import { weightedCovariance, weightedMean } from '../weights.js';
import { BoundModel, isMissing, type Callback } from './bind.js';
import type { AnyModel, Rows } from './model.js';

export interface CheckModelOptions {
  /** A few observations to try. By default the model's own draws, or else ones. */
  observations?: Data;
  params?: unknown;
  /** By default 1, so that a verdict repeats. */
  seed?: number;
}

export interface ModelCheck {
  ok: boolean;
  /** Each names a function and says what is wrong with it. */
  problems: string[];
}

const COUNT = 8192;
const STEPS = 3;
/** A value that no function is likely to write, to find where one wrote nothing. */
const UNWRITTEN = -1.2345678912345e300;
/** How many standard errors make a disagreement. */
const SURPRISE = 6;

/** How far from the draws' center the second trial density lies, in standard deviations. */
const SIDE = 0.7;

/** A trial density's variance, as a share of the draws'. In many dimensions a narrow one would meet no draws. */
function squeezeOf(dim: number): number {
  return Math.min(0.7, 0.1 ** (1 / dim));
}

/** Writes rows, with any randomness taken from the generator. */
type Writer = (out: Float64Array, random: Random) => void;

/** The rows with the first in every place. */
function firstRepeated(rows: Rows, dim: number): Rows {
  return rows.map((_, k) => rows[k % dim]);
}

/**
 * For draws from a density p, the mean of q / p is 1 for any density q within its support. This takes narrow
 * normals q about the draws' center and to one side, and gives the mean that is most surprising.
 */
function densityRatio(
  draws: Rows,
  logDensities: Float64Array,
  dim: number,
): { mean: number; surprise: number } {
  const equal = new Float64Array(COUNT).fill(1);
  const [center, spread] = [weightedMean(draws, equal), weightedCovariance(draws, equal)];
  const squeeze = squeezeOf(dim);
  const q = new GaussianDensity(tabulate(dim, dim, (i, j) => squeeze * spread.data[i * dim + j]));
  const trials = [0, SIDE].map((side) => {
    const gaps = draws.map(
      (value, k) => value - center[k % dim] - (side * q.root.data[(k % dim) * dim]) / Math.sqrt(squeeze),
    );
    const ratios = new Float64Array(COUNT);
    q.logPdf(ratios, gaps);
    ratios.forEach((logQ, i) => (ratios[i] = Math.exp(logQ - logDensities[i])));
    const mean = sum(ratios) / COUNT;
    const error = Math.sqrt(sum(ratios.map((ratio) => (ratio - mean) ** 2))) / COUNT;
    return { mean, surprise: Math.abs(mean - 1) / (error + 0.002) };
  });
  return trials[Number(trials[1].surprise > trials[0].surprise)];
}

/** The test above needs a continuous law, which has plenty of draws wherever the trial densities lie. */
function isTestable(draws: Rows, dim: number): boolean {
  const reach = SIDE + 2.8 * Math.sqrt(squeezeOf(dim));
  return [...indices(dim)].every((j) => {
    const column = columnOf({ data: draws, rows: COUNT, columns: dim }, j).sort();
    const mean = sum(column) / COUNT;
    const sd = Math.sqrt(sum(column.map((value) => (value - mean) ** 2)) / COUNT);
    const shareNear = (z: number): number =>
      column.filter((value) => Math.abs((value - mean) / sd - z) < 0.15).length / COUNT;
    const isInside = column[0] < mean - reach * sd && column[COUNT - 1] > mean + reach * sd;
    return isInside && [-SIDE, 0, SIDE].every((z) => shareNear(z) > 0.05) && new Set(column).size > COUNT / 2;
  });
}

class Checker {
  readonly problems = new Map<Callback, string>();

  constructor(
    private readonly model: BoundModel,
    private readonly seed: number,
  ) {}

  /** Returns the new states, unless they are unusable. */
  checkStep(previous: Rows | null, given: Float64Array | undefined, t: number): Rows | undefined {
    const { model } = this;
    const { dim, obsDim } = model.definition;
    const [mover, density] = previous
      ? (['transition', 'logTransition'] as const)
      : (['initial', 'logInitial'] as const);
    const move =
      (from: Rows | null): Writer =>
      (out, random) => {
        model.move(out, from, model.drawNoise(random, COUNT, t), t);
      };
    const x = this.try(mover, t, dim, move(previous));
    if (!x) return undefined;
    const one = previous && firstRepeated(previous, dim);
    this.compare(mover, density, t, move(one), (out, draws) => {
      model.logMove(out, draws, one, t);
    });
    const drawn = this.try('sampleObservation', t, obsDim, (out, random) => {
      model.sampleObservation(out, x, previous, random, t);
    });
    const y = given ?? drawn?.slice(0, obsDim) ?? new Float64Array(obsDim).fill(1);
    if (!isMissing(y)) this.checkObserved(y, x, previous, t);
    if (drawn && t === 0) this.compareObservations(x.slice(0, dim));
    return x;
  }

  private checkObserved(y: Float64Array, x: Rows, previous: Rows | null, t: number): void {
    const { model } = this;
    const one = previous && firstRepeated(previous, model.dim);
    this.try('logObservation', t, 0, (out) => {
      model.logObservation(out, y, x, previous, t);
    });
    if (previous) {
      this.try('logLookAhead', t, 0, (out) => {
        model.logLookAhead(out, y, previous, t);
      });
    }
    const propose: Writer = (out, random) => {
      model.propose(out, y, one, model.drawNoise(random, COUNT, t), t);
    };
    this.compare('proposal', 'logProposal', t, propose, (out, draws) => {
      model.logProposal(out, y, draws, one, t);
    });
  }

  private compareObservations(state: Rows): void {
    const { model } = this;
    const states = tabulate(COUNT, model.dim, (_, j) => state[j]).data;
    const sample: Writer = (out, random) => {
      model.sampleObservation(out, states, null, random, 0);
    };
    this.compare('sampleObservation', 'logObservation', 0, sample, (out, draws) => {
      const rows = { data: draws, rows: COUNT, columns: draws.length / COUNT };
      for (let i = 0; i < COUNT; i++)
        model.logObservation(out.subarray(i, i + 1), rowOf(rows, i), state, null, 0);
    });
  }

  /** Whether a density is that of its sampler. */
  private compare(
    sampler: Callback,
    density: Callback,
    t: number,
    sample: Writer,
    evaluate: (out: Float64Array, draws: Rows) => void,
  ): void {
    const dim = sampler === 'sampleObservation' ? this.model.definition.obsDim : this.model.dim;
    const draws = this.try(sampler, t, dim, sample);
    const logs =
      draws &&
      this.try(density, t, 0, (out) => {
        evaluate(out, draws);
      });
    if (!logs) return;
    if (logs.includes(-Infinity)) this.note(density, t, `is -Infinity at a value that ${sampler} drew`);
    if (this.problems.has(density) || !isTestable(draws, dim)) return;
    const { mean, surprise } = densityRatio(draws, logs, dim);
    if (surprise <= SURPRISE) return;
    const found = `disagrees with ${sampler}, by a factor of about ${(1 / mean).toPrecision(2)}`;
    this.note(density, t, `${found}; check its constant, and any variance taken for a standard deviation`);
  }

  /** Runs a function twice. `width` is that of its rows, or 0 for a log-density. Returns them if they are sound. */
  private try(name: Callback, t: number, width: number, write: Writer): Float64Array | undefined {
    if (!this.model.has(name) || this.problems.has(name)) return undefined;
    const [first, second] = [0, 1].map(() => new Float64Array(COUNT * Math.max(1, width)).fill(UNWRITTEN));
    try {
      for (const out of [first, second]) write(out, Random.of(streamOf(this.seed, 'simulation', t)));
    } catch (error) {
      this.problems.set(name, messageOf(error));
      return undefined;
    }
    const bad = first.findIndex((value) => !(value < Infinity && (width === 0 || value > -Infinity)));
    const particle = Math.floor(bad / Math.max(1, width));
    if (first.includes(UNWRITTEN))
      this.note(name, t, 'leaves part of out unwritten, or adds to what was there');
    else if (bad >= 0)
      this.note(name, t, `gave ${first[bad]} for particle ${particle}, or left it unwritten`);
    else if (first.some((value, k) => value !== second[k])) {
      this.note(
        name,
        t,
        'gave two answers to one question; take all randomness from the noise, never from Math.random',
      );
    }
    return this.problems.has(name) ? undefined : first;
  }

  private note(name: Callback, t: number, problem: string): void {
    this.problems.set(name, `At time ${t}, ${name} ${problem}.`);
  }
}

/**
 * Runs a model's functions for a few steps, and reports outputs left unwritten, NaN, hidden randomness, and
 * a density that disagrees with its sampler. The last is tested only where the law is continuous, and is
 * not heavy-tailed, split in parts or close to a bound.
 * @example
 * const { ok, problems } = checkModel(model);
 */
export function checkModel(given: AnyModel, options: CheckModelOptions = {}): ModelCheck {
  checkOptions('checkModel', options, ['observations', 'params', 'seed']);
  const model = new BoundModel(given, options.params);
  const observations = options.observations && toObservations(model, options.observations);
  const checker = new Checker(model, checkSeed(options.seed ?? 1));
  let states: Rows | null | undefined = null;
  for (let t = 0; states !== undefined && t < Math.min(STEPS, observations?.rows ?? STEPS); t++) {
    states = checker.checkStep(states, observations && rowOf(observations, t), t);
  }
  return { ok: checker.problems.size === 0, problems: [...checker.problems.values()] };
}
