// One way to forecast a series: a scaling, a set of lags and a filter.
import type { KernelSpec } from '../../core/kernel.js';
import type { BackendChoice } from '../../core/run.js';
import type { Filter } from '../filter.js';
import { Klms, Knlms, Qklms } from '../klms.js';
import { ExKrls, Krls } from '../krls.js';
import { Nlms, NtKlms, NtKrls, Rls } from '../linear.js';
import { SlidingWindowKrls } from '../ridge.js';

export const LINEAR_METHODS = ['rls', 'nlms'] as const;
export const KERNEL_METHODS = [
  'krls',
  'ex-krls',
  'sliding-window-krls',
  'klms',
  'qklms',
  'knlms',
  'nt-krls',
  'nt-klms',
] as const;
export const METHODS = ['naive', ...LINEAR_METHODS, ...KERNEL_METHODS] as const;
export type Method = (typeof METHODS)[number];

export const TRANSFORMS = ['none', 'sqrt', 'log'] as const;

export interface ForecastModel {
  /** `'naive'` repeats the last value. The others are filters. */
  method: Method;
  transform: (typeof TRANSFORMS)[number];
  /** Whether it predicts each change from the changes before, which follows a trend. */
  differenced: boolean;
  lags: number;
  /** The length of a season, or 0. */
  period: number;
  /** How many of the lags a Gaussian kernel sees, and its bandwidth in their standard deviations. */
  kernelLags: number;
  bandwidth: number;
  regularization: number;
  forgetting: number;
}

export const NAIVE: ForecastModel = {
  method: 'naive',
  transform: 'none',
  differenced: true,
  lags: 0,
  period: 0,
  kernelLags: 0,
  bandwidth: 0,
  regularization: 1,
  forgetting: 1,
};

/** The mean and deviation that standardize the series, and the range of what has been learned since. */
export interface Scaling {
  center: number;
  scale: number;
  low: number;
  high: number;
}

export interface Place {
  seed: number;
  backend?: BackendChoice;
}

/** A season's usual value is the mean over this many of them. */
const SEASONS = 10;
const SEASONAL_INPUTS = 4;
/** Standard deviations. Beyond this a value is taken to be this, so that no outlier overflows a filter. */
const FARTHEST = 1e6;

export function accepts({ transform }: ForecastModel, value: number): boolean {
  return transform === 'none' || (transform === 'log' ? value > 0 : value >= 0);
}

export function forward({ transform }: ForecastModel, value: number): number {
  if (transform === 'none') return value;
  return transform === 'log' ? Math.log(Math.max(value, Number.MIN_VALUE)) : Math.sqrt(Math.max(value, 0));
}

export function backward({ transform }: ForecastModel, level: number): number {
  if (transform === 'none') return level;
  return transform === 'log' ? Math.exp(Math.min(level, 230)) : Math.max(level, 0) ** 2;
}

export function scalingOf({ method, differenced }: ForecastModel, levels: Float64Array): Scaling {
  if (method === 'naive') return { center: 0, scale: 1, low: 0, high: 0 };
  const signal = differenced ? levels.subarray(1).map((level, t) => level - levels[t]) : levels;
  const center = signal.reduce((total, value) => total + value, 0) / signal.length;
  const deviation = Math.sqrt(
    signal.reduce((total, value) => total + (value - center) ** 2, 0) / signal.length,
  );
  return { center, scale: Math.max(deviation, 1e-9 * Math.abs(center)) || 1, low: 0, high: 0 };
}

export function filterFor(
  model: ForecastModel,
  budget: number,
  { seed, backend }: Place,
): Filter | undefined {
  const { method, lags, period, kernelLags, bandwidth, regularization, forgetting } = model;
  // The usual value of the season comes right after the lags.
  const columns = [...Array.from({ length: kernelLags }, (_, k) => k), ...(period > 0 ? [lags] : [])];
  const kernel: KernelSpec = { type: 'gaussian', bandwidth, columns };
  // The linear part takes the long lags, and carries on where the Gaussian has seen nothing.
  const both: KernelSpec = { type: 'sum', kernels: [kernel, 'linear'], weights: [1, 0.1 / lags] };
  const ridge = { backend, regularization, forgetting };
  const makers: Record<Method, () => Filter | undefined> = {
    naive: () => undefined,
    rls: () => new Rls({ ...ridge, intercept: true }),
    nlms: () => new Nlms({ backend, stepSize: 0.1, intercept: true }),
    krls: () => new Krls({ ...ridge, kernel: both, budget, ald: Math.min(1e-2, regularization / 10) }),
    'ex-krls': () => new ExKrls({ ...ridge, kernel: both, budget }),
    'sliding-window-krls': () =>
      new SlidingWindowKrls({ backend, regularization, kernel: both, window: budget }),
    klms: () => new Klms({ backend, kernel }),
    qklms: () => new Qklms({ backend, kernel }),
    knlms: () => new Knlms({ backend, kernel }),
    'nt-krls': () => new NtKrls({ ...ridge, kernel, seed, features: budget }),
    'nt-klms': () => new NtKlms({ backend, kernel, seed }),
  };
  return makers[method]();
}

/** A model at work on `levels`, which are the values after its transform. */
export class Autoregression {
  readonly #inputs: Float64Array;

  constructor(
    readonly model: ForecastModel,
    readonly scaling: Scaling,
    readonly filter: Filter | undefined,
  ) {
    this.#inputs = new Float64Array(model.lags + (model.period > 0 ? SEASONAL_INPUTS : 0));
  }

  /** The first time at which it has a season behind it. */
  get firstTime(): number {
    return 1 + this.model.period + Math.min(this.model.lags, 2);
  }

  /** The level at time t, from those before. */
  predict(levels: Float64Array, t: number): number {
    return this.#level(levels, t, this.filter?.predictOne(this.#embed(levels, t)) ?? 0);
  }

  /** As `predict`, and then it learns the level at t. */
  learn(levels: Float64Array, t: number): number {
    const [target, { scaling }] = [this.#signal(levels, t), this];
    const predicted = this.#level(
      levels,
      t,
      this.filter?.update(this.#embed(levels, t), target).prediction ?? 0,
    );
    scaling.low = Math.min(scaling.low, target);
    scaling.high = Math.max(scaling.high, target);
    return predicted;
  }

  /** Holding a prediction near what has been seen keeps a long forecast from running away. */
  #level(levels: Float64Array, t: number, signal: number): number {
    const { center, scale, low, high } = this.scaling;
    const held = Math.min(high + (high - low) / 2, Math.max(low - (high - low) / 2, signal));
    return center + scale * held + (this.model.differenced ? levels[t - 1] : 0);
  }

  /** What the filter sees of time t. Before the series begins, that is its mean. */
  #signal(levels: Float64Array, t: number): number {
    const { differenced } = this.model;
    if (t < Number(differenced)) return 0;
    const standard =
      (levels[t] - (differenced ? levels[t - 1] : 0) - this.scaling.center) / this.scaling.scale;
    return Math.min(FARTHEST, Math.max(-FARTHEST, standard));
  }

  /** The mean at this point of earlier seasons. In a long season, a noisy level is pooled with its neighbors. */
  #usual(levels: Float64Array, t: number): number {
    const { period, differenced } = this.model;
    const reach = differenced ? 0 : Math.floor(period / 50);
    let [total, count] = [0, 0];
    for (let then = t - period; then >= Math.max(Number(differenced), t - SEASONS * period); then -= period) {
      for (let s = Math.max(0, then - reach); s <= then + reach; s++, count++)
        total += this.#signal(levels, s);
    }
    return count > 0 ? total / count : 0;
  }

  #embed(levels: Float64Array, t: number): Float64Array {
    const [inputs, { lags, period }] = [this.#inputs, this.model];
    for (let k = 0; k < lags; k++) inputs[k] = this.#signal(levels, t - 1 - k);
    if (period === 0) return inputs;
    for (let back = 0; back < 2; back++) {
      inputs[lags + back] = this.#usual(levels, t - back);
      inputs[lags + 2 + back] = this.#signal(levels, t - back - period);
    }
    return inputs;
  }
}

/** A series so far. A gap holds the prediction that was made for it. */
export interface History {
  values: Float64Array;
  /** 1 for a value that was seen, and 0 for a gap. */
  observed: Uint8Array;
}

/** A new autoregression after the last `rows` of a history, with its levels and what it predicted for each. */
export function replay(
  model: ForecastModel,
  { values, observed }: History,
  rows: number,
  budget: number,
  place: Place,
): { fitted: Autoregression; levels: Float64Array; predicted: Float64Array } {
  const levels = values.map((value) => forward(model, value));
  const start = Math.max(0, levels.length - rows);
  const fitted = new Autoregression(
    model,
    scalingOf(model, levels.subarray(start)),
    filterFor(model, budget, place),
  );
  const predicted = new Float64Array(levels.length).fill(NaN);
  for (let t = Math.max(start, fitted.firstTime); t < levels.length; t++) {
    if (observed[t]) predicted[t] = fitted.learn(levels, t);
  }
  return { fitted, levels, predicted };
}
