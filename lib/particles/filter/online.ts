// The particle filter for a stream.
import { checkLogDensities, checkStates } from '../../backend/particle-step.js';
import { summaryLayout, type SummaryLayout } from '../../backend/primitives/particles/filter.js';
import {
  checkArray,
  checkChoice,
  checkCount,
  checkFlag,
  checkMatrix,
  checkNumber,
  checkOptions,
  checkRecord,
  checkText,
} from '../../core/checks.js';
import { OrthantError } from '../../core/errors.js';
import type { Matrix64 } from '../../core/matrix.js';
import { savedFunction, saveModelFile, type LoadOptions } from '../../core/model-file.js';
import { Run, type BackendName, type RunOptions } from '../../core/run.js';
import { counted } from '../../core/words.js';
import type { Immediate } from '../../random/immediate.js';
import { toChances } from '../arrays.js';
import { BoundModel } from '../models/bind.js';
import { BUILT_IN_MODELS } from '../models/catalog.js';
import type { AnyModel } from '../models/model.js';
import { Engine, orderByPsi, startState, weightsOf } from './engine.js';
import { forecastFrom, type Forecast } from './forecast.js';
import { toObservation, type Observation } from './observations.js';
import { computeOf } from './particle-filter.js';
import {
  checkSettings,
  FILTER_OPTIONS,
  stepSettings,
  workingBytes,
  type FilterOptions,
  type FilterSettings,
  type Psi,
} from './settings.js';

export const FILTER_KIND = 'particle-filter';

export type OnlineFilterOptions = FilterOptions &
  Pick<RunOptions, 'seed' | 'backend' | 'threads' | 'maxMemory'>;

/** What one observation led to. The fields are one row of what `particleFilter` returns. */
export interface FilterStep {
  time: number;
  /** Of every observation so far. */
  logLikelihood: number;
  increment: number;
  mean: Float64Array;
  covariance: Matrix64;
  /** A row for each of the probabilities asked for. */
  quantiles: Matrix64;
  predictedMean: Float64Array;
  ess: number;
  resampled: boolean;
  /** True if no particle could explain the observation. The step then treats it as missing. */
  lost: boolean;
}

/**
 * A particle filter that takes one observation at a time, in O(particles) time and constant memory. With the
 * same seed and settings, its steps equal those of `particleFilter` bit for bit, across a save and load too.
 * @example
 * const filter = new ParticleFilter(stochasticVolatility(), { quantiles: [0.05, 0.95] });
 * for await (const change of returns) console.log(filter.step(change).mean);
 */
export class ParticleFilter {
  readonly settings: Readonly<FilterSettings>;
  readonly seed: number;
  readonly backend: BackendName;
  readonly #model: BoundModel;
  readonly #own: { params: unknown; hasPsi: boolean };
  readonly #compute: Immediate;
  readonly #engine: Engine;
  readonly #layout: SummaryLayout;
  #logLikelihood = 0;
  #lostAt: number | null = null;

  constructor(model: AnyModel, options: OnlineFilterOptions = {}) {
    checkOptions('ParticleFilter', options, [...FILTER_OPTIONS, 'seed', 'backend', 'threads', 'maxMemory']);
    const run = Run.start('filtering', options);
    const bound = (this.#model = new BoundModel(model, options.params));
    this.settings = Object.freeze(checkSettings(bound, options));
    run.requireMemory(workingBytes(bound, this.settings), 'The particle filter', 'use fewer particles');
    this.seed = run.seed;
    this.#compute = computeOf(run);
    this.backend = this.#compute.backend.name;
    this.#own = { params: options.params, hasPsi: options.psi !== undefined };
    const steps = stepSettings(this.settings, bound.definition, run.seed);
    const state = { ...startState(steps, bound.dim), origins: new Uint32Array(0) };
    this.#engine = new Engine(bound, steps, state, this.#compute, orderByPsi(options.psi, state));
    this.#layout = summaryLayout(steps, bound.dim);
  }

  /** How many observations were taken, which is also the time of the next. */
  get time(): number {
    return this.#engine.state.time;
  }

  /** It is -Infinity from the first observation that no particle could explain. */
  get logLikelihood(): number {
    return this.#logLikelihood;
  }

  /** The time of that observation, or null. */
  get lostAt(): number | null {
    return this.#lostAt;
  }

  /** A copy, with no rows before the first step. */
  get particles(): Matrix64 {
    const rows = this.time > 0 ? this.settings.particles : 0;
    return {
      data: this.#engine.state.particles.slice(0, rows * this.#model.dim),
      rows,
      columns: this.#model.dim,
    };
  }

  /** They sum to 1. */
  get weights(): Float64Array {
    return this.time > 0 ? weightsOf(this.#engine.state.logWeights, this.#compute) : new Float64Array(0);
  }

  /** Takes the next observation, which is missing if it is NaN or null. If it throws, nothing has changed. */
  step(observation: Observation): FilterStep {
    const [{ time }, { dim }, at] = [this, this.#model, this.#layout];
    const y = toObservation(this.#model, observation, time);
    const summary = new Float64Array(at.size);
    const lost = !this.#engine.step(y, summary);
    if (lost) {
      this.#engine.step(y.fill(NaN), summary);
      this.#lostAt ??= time;
    }
    this.#engine.state.time++;
    const increment = lost ? -Infinity : summary[0];
    const width = at.covariance - at.mean;
    return {
      time,
      logLikelihood: (this.#logLikelihood += increment),
      increment,
      mean: summary.slice(at.mean, at.covariance),
      covariance: { data: summary.slice(at.covariance, at.quantiles), rows: width, columns: width },
      quantiles: { data: summary.slice(at.quantiles), rows: this.settings.quantiles.length, columns: dim },
      predictedMean: summary.slice(at.predictedMean, at.mean),
      ess: summary[1],
      resampled: summary[2] === 1,
      lost,
    };
  }

  /** The law of the next `horizon` states and observations. It does not change the filter. */
  forecast(horizon = 1, options: Pick<FilterOptions, 'quantiles'> = {}): Forecast {
    checkOptions('forecast', options, ['quantiles']);
    const chances = toChances('quantiles', options.quantiles ?? this.settings.quantiles);
    const request = { horizon: checkCount('horizon', horizon), chances, seed: this.seed };
    return forecastFrom(this.#model, this.#engine.state, request, this.#compute);
  }

  /** `loadModel` resumes it. A model of your own is saved by its name, and handed back through `functions`. */
  async save(path: string): Promise<void> {
    const { name = 'model', params } = this.#model.definition;
    const isBuiltIn = this.#model.spec !== undefined;
    const { time, particles, logWeights } = this.#engine.state;
    await saveModelFile(path, FILTER_KIND, {
      model: { name, isBuiltIn, params: isBuiltIn ? params : this.#own.params },
      hasPsi: this.#own.hasPsi,
      settings: this.settings,
      seed: this.seed,
      time,
      logLikelihood: this.#logLikelihood,
      lostAt: this.#lostAt,
      particles: { data: particles, rows: logWeights.length, columns: this.#model.dim },
      logWeights,
    });
  }

  /** @internal */
  static open(saved: Record<string, unknown>, options: LoadOptions): ParticleFilter {
    const { name, isBuiltIn, params } = checkRecord('model', saved.model);
    const model = checkFlag('isBuiltIn', isBuiltIn)
      ? BUILT_IN_MODELS[checkChoice('name', name, Object.keys(BUILT_IN_MODELS))](params as never)
      : (savedFunction(options, checkText('name', name)) as AnyModel);
    const filter = new ParticleFilter(model, {
      ...checkRecord('settings', saved.settings),
      params: isBuiltIn ? undefined : params,
      psi: checkFlag('hasPsi', saved.hasPsi) ? (savedFunction(options, 'psi') as Psi) : undefined,
      seed: checkCount('seed', saved.seed, { min: 0 }),
      backend: options.backend,
    });
    const { state } = filter.#engine;
    const { data, columns } = checkMatrix('particles', saved.particles, { rows: state.logWeights.length });
    if (columns !== filter.#model.dim) {
      throw new OrthantError(
        'ERR_MODEL_FILE',
        `The filter was saved with states of ${counted(columns, 'value')}; hand back the same model.`,
      );
    }
    state.time = checkCount('time', saved.time, { min: 0 });
    state.particles.set(data);
    state.logWeights.set(checkArray('logWeights', saved.logWeights, Float64Array, state.logWeights.length));
    checkStates('the file', state.time, state.particles, columns);
    checkLogDensities('the file', state.time, state.logWeights);
    filter.#lostAt = saved.lostAt === null ? null : checkCount('lostAt', saved.lostAt, { min: 0 });
    filter.#logLikelihood =
      saved.logLikelihood === -Infinity ? -Infinity : checkNumber('logLikelihood', saved.logLikelihood);
    return filter;
  }
}
