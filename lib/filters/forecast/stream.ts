// The state of a forecaster: the recent series, the model at work, and the search for its successor.
import {
  checkArray,
  checkChoice,
  checkCount,
  checkFlag,
  checkList,
  checkNumber,
  checkRecord,
} from '../../core/checks.js';
import type { LoadOptions } from '../../core/model-file.js';
import {
  accepts,
  Autoregression,
  backward,
  filterFor,
  forward,
  METHODS,
  NAIVE,
  replay,
  scalingOf,
  TRANSFORMS,
  type ForecastModel,
  type History,
  type Place,
} from './model.js';
import { advanceSearch, TRIAL_ROWS, type Constraints, type Search } from './search.js';

/** Up to twice this many values are kept, and never fewer. */
export const HISTORY = 4096;
const REPLAY_ROWS = 3000;
const BUDGET = 200;
const RECENT_ERRORS = 500;
const FIRST_SEARCH = 6;
/** The span of the running errors by which a model is seen to have gone stale. */
const WATCH = 200;

function checkModel(name: string, saved: unknown): ForecastModel {
  const fields = checkRecord(name, saved);
  const count = (key: string): number => checkCount(key, fields[key], { min: 0, max: HISTORY });
  const number = (key: string): number => checkNumber(key, fields[key]);
  return {
    method: checkChoice('method', fields.method, METHODS),
    transform: checkChoice('transform', fields.transform, TRANSFORMS),
    differenced: checkFlag('differenced', fields.differenced),
    lags: count('lags'),
    period: count('period'),
    kernelLags: count('kernelLags'),
    bandwidth: number('bandwidth'),
    regularization: number('regularization'),
    forgetting: number('forgetting'),
  };
}

function checkHistory(fields: Record<string, unknown>): History {
  const values = checkArray('values', fields.values, Float64Array);
  return { values, observed: checkArray('observed', fields.observed, Uint8Array, values.length) };
}

function checkSearch(saved: unknown): Search {
  const fields = checkRecord('search', saved);
  const [linear, kernel] = [fields.linear, fields.kernel].map((best) => {
    if (best === undefined) return undefined;
    const { model, losses } = checkRecord('best', best);
    return { model: checkModel('model', model), losses: checkArray('losses', losses, Float64Array) };
  });
  const stage = checkCount('stage', fields.stage, { min: 0 });
  return {
    ...checkHistory(fields),
    stage,
    queue: checkList('queue', fields.queue, checkModel),
    linear,
    kernel,
  };
}

function checkNumbers<Keys extends object>(name: string, saved: unknown, like: Keys): Keys {
  const fields = checkRecord(name, saved);
  return Object.fromEntries(Object.keys(like).map((key) => [key, checkNumber(key, fields[key])])) as Keys;
}

export class Stream {
  fitted = new Autoregression(NAIVE, scalingOf(NAIVE, new Float64Array(0)), undefined);
  /** The model's latest errors, in its levels. */
  errors: number[] = [];
  length = 0;
  readonly #values = new Float64Array(2 * HISTORY);
  readonly #levels = new Float64Array(2 * HISTORY);
  readonly #observed = new Uint8Array(2 * HISTORY);
  #search?: Search;
  #counts = { seen: 0, lastSearch: 0, nextSearch: FIRST_SEARCH, error: 0, naiveError: 0 };

  constructor(
    readonly constraints: Constraints,
    readonly place: Place,
  ) {}

  get levels(): Float64Array {
    return this.#levels.subarray(0, this.length);
  }

  predict(): number {
    return backward(this.fitted.model, this.fitted.predict(this.#levels, this.length));
  }

  /** Takes the next value, or NaN for a gap. Returns what was predicted for it, or NaN before any value. */
  push(value: number): number {
    const isSeen = !Number.isNaN(value);
    if (this.length === 0 && !isSeen) return NaN;
    if (this.length === 2 * HISTORY) this.#dropOldest();
    const [t, { model }] = [this.length, this.fitted];
    const learns = isSeen && t > 0 && accepts(model, value);
    this.#levels[t] = forward(model, value);
    const level = learns
      ? this.fitted.learn(this.#levels, t)
      : t > 0
        ? this.fitted.predict(this.#levels, t)
        : NaN;
    const prediction = backward(model, level);
    if (!isSeen) this.#levels[t] = level;
    this.#values[t] = isSeen ? value : prediction;
    this.#observed[this.length++] = Number(isSeen);
    if (learns) this.#noteError(t, level, prediction);
    if (isSeen) this.#review(value);
    return prediction;
  }

  state(): Record<string, unknown> {
    const { model, scaling, filter } = this.fitted;
    return {
      ...this.#history(this.length),
      levels: this.levels.slice(),
      errors: Float64Array.from(this.errors),
      counts: { ...this.#counts },
      model,
      scaling: { ...scaling },
      filter: filter?.state(),
      search: this.#search && { ...this.#search, queue: [...this.#search.queue] },
    };
  }

  reopen(saved: unknown, options: LoadOptions): this {
    const state = checkRecord('The stream', saved);
    const [{ values, observed }, model] = [checkHistory(state), checkModel('model', state.model)];
    this.length = checkCount('The length of the history', values.length, { max: 2 * HISTORY });
    this.#values.set(values);
    this.#observed.set(observed);
    this.#levels.set(checkArray('levels', state.levels, Float64Array, values.length));
    this.errors = Array.from(checkArray('errors', state.errors, Float64Array));
    this.#counts = checkNumbers('counts', state.counts, this.#counts);
    const filter = filterFor(model, BUDGET, this.place)?.reopen(checkRecord('filter', state.filter), options);
    this.fitted = new Autoregression(
      model,
      checkNumbers('scaling', state.scaling, this.fitted.scaling),
      filter,
    );
    this.#search = state.search === undefined ? undefined : checkSearch(state.search);
    return this;
  }

  #history(most: number): History {
    const start = Math.max(0, this.length - most);
    return {
      values: this.#values.slice(start, this.length),
      observed: this.#observed.slice(start, this.length),
    };
  }

  #dropOldest(): void {
    for (const array of [this.#values, this.#levels, this.#observed]) array.copyWithin(0, HISTORY);
    this.length = HISTORY;
  }

  #noteError(t: number, level: number, prediction: number): void {
    if (this.errors.push(this.#levels[t] - level) > RECENT_ERRORS) this.errors.shift();
    const [counts, value] = [this.#counts, this.#values[t]];
    counts.error += ((value - prediction) ** 2 - counts.error) / WATCH;
    counts.naiveError += ((value - this.#values[t - 1]) ** 2 - counts.naiveError) / WATCH;
  }

  /** Searches again as the series grows, and when the model falls well behind repeating the last value. */
  #review(value: number): void {
    const [counts, { model }] = [this.#counts, this.fitted];
    counts.seen++;
    if (this.constraints.method === 'naive') return;
    if (!accepts(model, value)) this.#adopt({ ...model, transform: 'none' });
    const patience = this.constraints.method === 'auto' ? 2 * WATCH : Infinity;
    const isStale = counts.error > 1.3 * counts.naiveError && counts.seen > counts.lastSearch + patience;
    if (!this.#search && (counts.seen >= counts.nextSearch || isStale)) {
      this.#search = { ...this.#history(HISTORY), stage: 0, queue: [] };
      counts.lastSearch = counts.seen;
      counts.nextSearch = Math.ceil(counts.seen * (counts.seen < 1000 ? 1.4 : 2));
    }
    for (let rows = 0; this.#search && rows < TRIAL_ROWS; rows += Math.max(100, this.#search.values.length)) {
      const chosen = advanceSearch(this.#search, this.constraints, this.place);
      if (!chosen) continue;
      this.#search = undefined;
      this.#adopt(chosen);
      return;
    }
  }

  #adopt(chosen: ForecastModel): void {
    const history = this.#history(this.length);
    const model = history.values.subarray(-HISTORY).every((value) => accepts(chosen, value))
      ? chosen
      : { ...chosen, transform: 'none' as const };
    // Beyond this, a replay would only forget what the same model has learned.
    if (this.#counts.seen > REPLAY_ROWS && JSON.stringify(model) === JSON.stringify(this.fitted.model))
      return;
    const { fitted, levels, predicted } = replay(model, history, REPLAY_ROWS, BUDGET, this.place);
    this.fitted = fitted;
    this.#levels.set(levels);
    const errors = Array.from(predicted, (level, t) => levels[t] - level).filter(
      (error) => !Number.isNaN(error),
    );
    // The first errors are those of a filter that knew nothing yet.
    if (errors.length > 0) this.errors = errors.slice(Math.floor(errors.length / 3)).slice(-RECENT_ERRORS);
    this.#counts.error = this.#counts.naiveError = 0;
  }
}
