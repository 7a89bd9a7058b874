import { OPERATIONS } from '../backend/primitives/filters/fields.js';
import { invalid } from '../core/checks.js';
import type { Data } from '../core/data.js';
import { tabulate } from '../core/dense.js';
import { rowRange, type Matrix64 } from '../core/matrix.js';
import type { RunOptions } from '../core/run.js';
import { readMatching, readPoints, requireRows } from '../kernels/points.js';
import { Learner, type Sample } from './learner.js';
import {
  many,
  one,
  Predictor,
  readFirst,
  readValues,
  type Many,
  type Output,
  type Point,
} from './predictor.js';

/** Both are from before the sample was learned, so they measure the filter honestly. */
export interface Step<Value extends Output> {
  prediction: Value;
  error: Value;
}

export interface Steps<Value extends Output> {
  predictions: Many<Value>;
  errors: Many<Value>;
}

export interface FilterStats {
  samples: number;
  /** The centers, rows, functions or features in use. */
  size: number;
  admitted: number;
  evicted: number;
  /** How often a variance was brought down to its cap. */
  capped: number;
  /** Samples that were neither admitted nor learned. */
  skipped: number;
  /** How often rounding spoilt the covariance, so that it began again. */
  resets: number;
  /** The mean of |z|^2 over the features z. Far below 1, Taylor features have faded. */
  featureEnergy: number;
}

/** A filter's state in memory. It is opaque; `save` writes one that lasts. */
export interface Snapshot {
  readonly filter: string;
}

const COUNTS = [
  'samples',
  'size',
  'admitted',
  'evicted',
  'capped',
  'skipped',
  'resets',
  'featureEnergy',
] as const;
const snapshots = new WeakMap<Snapshot, Learner | undefined>();

/**
 * An online learner. The first sample fixes the number of inputs and outputs. With several outputs, write
 * the type as `new Krls<number[]>()`.
 */
export abstract class Filter<Value extends Output = number> extends Predictor<Value> {
  /** Predicts y at x, and then learns the pair. A sample that is refused leaves no trace. */
  update(x: Point, y: Value extends number ? number : ArrayLike<number>): Step<Value> {
    const learner =
      this.ready() ?? Learner.start(this.recipe, { x: readFirst('x', x), y: readFirst('y', y) });
    readValues('x', x, learner.row, learner.shape);
    readValues('y', y, learner.machine.target);
    this.learner = learner.update();
    const { result, target } = learner.machine;
    const prediction = one<Value>(result, target.length);
    const error =
      typeof prediction === 'number'
        ? target[0] - prediction
        : prediction.map((value, o) => target[o] - value);
    return { prediction, error: error as Value };
  }

  /**
   * The same as `update` on each row in turn, bit for bit, but off the event loop. The filter refuses other
   * calls meanwhile. If this one fails or is cancelled, the filter is as it was before.
   */
  async updateMany(x: Data, y: Data, options: RunOptions = {}): Promise<Steps<Value>> {
    const run = this.startRun('updateMany', options);
    const sample = this.readSample(x, y);
    const first = { x: { ...sample.x, ...rowRange(sample.x, 0, 1) }, y: rowRange(sample.y, 0, 1) };
    const draft = this.ready()?.copy() ?? Learner.start(this.recipe, first);
    return this.exclusively(async () => {
      const { learner, predictions } = await draft.updateMany(sample, run);
      run.report(1);
      this.learner = learner;
      const errors = sample.y.data;
      for (let i = 0; i < errors.length; i++) errors[i] -= predictions.data[i];
      return { predictions: many<Value>(predictions), errors: many<Value>({ ...predictions, data: errors }) };
    });
  }

  /** A step of time with no sample. A filter that tracks or leaks forgets as it would in any step. */
  advance(): void {
    this.ready()?.advance();
  }

  stats(): FilterStats {
    const machine = this.ready()?.machine;
    const counts = Object.fromEntries(COUNTS.map((name) => [name, machine?.get(name) ?? 0])) as Record<
      keyof FilterStats,
      number
    >;
    return machine?.has('weights') && machine.has('features')
      ? { ...counts, size: machine.get('width') }
      : counts;
  }

  /** Forgets everything but the options. */
  reset(): void {
    this.ready();
    this.learner = undefined;
  }

  /** A copy of the state, which `restore` goes back to any number of times. */
  snapshot(): Snapshot {
    const snapshot = { filter: this.recipe.name };
    snapshots.set(snapshot, this.ready()?.copy());
    return snapshot;
  }

  restore(snapshot: Snapshot): void {
    this.ready();
    if (!snapshots.has(snapshot) || snapshot.filter !== this.recipe.name) {
      throw invalid('snapshot', `what snapshot() of a ${this.recipe.name} returned`, snapshot);
    }
    this.learner = snapshots.get(snapshot)?.copy();
  }

  /** @internal */
  protected readSample(x: Data, y: Data): Sample {
    const shape = this.ready()?.shape;
    const sample = shape
      ? { x: readMatching('x', x, shape), y: readMatching('y', y, { columns: shape.outputs }) }
      : { x: readPoints('x', x), y: readPoints('y', y) };
    requireRows('y', sample.y, sample.x.rows, 'x');
    return sample;
  }
}

/** A filter that is a Kalman filter on its weights, and so knows how sure it is. */
export abstract class KalmanFilter<Value extends Output = number> extends Filter<Value> {
  /** The variance of the next target at x, with the noise estimated from the errors so far. */
  predictVarianceOne(x: Point): Value {
    const learner = this.started();
    const spread = this.performAt(learner, OPERATIONS.variance, x)[0];
    return one(
      Array.from(learner.machine.vector('noise'), (noise) => noise * (1 + spread)),
      learner.shape.outputs,
    );
  }

  async predictVariance(rows: Data, options: RunOptions = {}): Promise<Many<Value>> {
    const [run, learner] = [this.startRun('predictVariance', options), this.started()];
    const noise = learner.machine.vector('noise').slice();
    const spreads: Matrix64 = await learner.query(
      OPERATIONS.variance,
      readMatching('rows', rows, learner.shape),
      1,
      run,
    );
    return many<Value>(tabulate(spreads.rows, noise.length, (i, o) => noise[o] * (1 + spreads.data[i])));
  }
}
