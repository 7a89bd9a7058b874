// What the smoothers share: the filter's history, checked, and the shape of their results.
import { checkOptions, invalid, isRecord } from '../../core/checks.js';
import { OrthantError } from '../../core/errors.js';
import { rowOf, type Matrix64 } from '../../core/matrix.js';
import { Run, RUN_OPTIONS, type BackendName, type RunOptions } from '../../core/run.js';
import type { Immediate } from '../../random/immediate.js';
import { toChances } from '../arrays.js';
import { FilterHistory } from '../filter/history.js';
import { computeOf, type FilterResult } from '../filter/particle-filter.js';
import type { BoundModel } from '../models/bind.js';
import type { Rows } from '../models/model.js';
import { Summaries, type Moments } from '../summaries.js';
import { requireTransitionDensity, Transition } from './transition.js';

/** The law of each state, given all the observations. */
export interface Smoothed extends Moments {
  /** The filter's. */
  logLikelihood: number;
  method: 'sqmc' | 'smc';
  warnings: string[];
  seed: number;
  backend: BackendName;
}

/** The seed, the backend and the quantiles are by default the filter's. */
export interface PassOptions extends RunOptions {
  quantiles?: ArrayLike<number>;
}

export function lostError(time: number): OrthantError {
  const found = `Every particle had zero weight at time ${time}, so there is nothing to smooth`;
  return new OrthantError(
    'ERR_NUMERICAL',
    `${found}; use more particles, or check that the model suits the data.`,
  );
}

/** A backward pass over the whole history of a filter. */
export class Pass {
  readonly history: FilterHistory;
  readonly model: BoundModel;
  readonly observations: Matrix64;
  readonly compute: Immediate;
  readonly summaries: Summaries;
  /** The last time. */
  readonly last: number;

  constructor(
    owner: string,
    readonly filtered: FilterResult,
    readonly run: Run,
    quantiles?: ArrayLike<number>,
  ) {
    const { history, lostAt } = filtered;
    if (!(history instanceof FilterHistory) || history.first > 0) {
      throw new OrthantError(
        'ERR_INVALID_ARGUMENT',
        `${owner} needs every step's particles; filter with history: true.`,
      );
    }
    this.history = history;
    ({ model: this.model, observations: this.observations } = history.source);
    if (history.particles.length < this.observations.rows)
      throw lostError(lostAt ?? history.particles.length);
    requireTransitionDensity(this.model, owner);
    this.last = this.observations.rows - 1;
    this.compute = computeOf(run);
    const chances = toChances('quantiles', quantiles ?? filtered.settings.quantiles);
    this.summaries = new Summaries(this.last + 1, this.model.dim, chances, this.compute);
  }

  /** For a public smoother. `known` lists its own options. */
  static start(owner: string, filtered: FilterResult, options: PassOptions, known: readonly string[]): Pass {
    checkOptions(owner, options, [...known, 'quantiles', ...RUN_OPTIONS]);
    if (!isRecord(filtered) || !isRecord(filtered.settings))
      throw invalid('The run', 'an awaited result of particleFilter', filtered);
    const { seed = filtered.seed, backend = filtered.backend } = options;
    return new Pass(
      owner,
      filtered,
      Run.start('smoothing', { ...options, seed, backend }),
      options.quantiles,
    );
  }

  /** Into time t, by default between the filter's own particles. */
  transition(
    t: number,
    earlier = this.history.particles[t - 1].data,
    later: Rows = this.history.particles[t].data,
    forward = false,
  ): Transition {
    return new Transition(
      this.model,
      { earlier, later, t, y: rowOf(this.observations, t) },
      this.compute,
      forward,
    );
  }

  /** The share of the progress that belongs to the step from time t + 1 back to t. */
  stepBack(t: number): Run {
    return this.run.part(1 - (t + 1) / this.last, 1 - t / this.last);
  }

  result(): Smoothed {
    const { logLikelihood, method, warnings } = this.filtered;
    this.run.report(1);
    return {
      ...this.summaries.moments,
      logLikelihood,
      method,
      warnings,
      seed: this.run.seed,
      backend: this.compute.backend.name,
    };
  }
}
