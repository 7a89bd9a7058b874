// A filter run step by step, for the smoothers that work on the way forward.
import type { Flow } from '../../backend/particle-step.js';
import type { ParticleState } from '../../backend/primitives/particles/filter.js';
import { checkOptions } from '../../core/checks.js';
import { rowOf, type Matrix64 } from '../../core/matrix.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../../core/run.js';
import type { Immediate } from '../../random/immediate.js';
import { Engine, orderByPsi, startState } from '../filter/engine.js';
import { toObservations, type Observations } from '../filter/observations.js';
import { computeOf, warningsOf } from '../filter/particle-filter.js';
import {
  checkSettings,
  FILTER_OPTIONS,
  stepSettings,
  unusedOptions,
  workingBytes,
  type FilterOptions,
  type FilterSettings,
} from '../filter/settings.js';
import { BoundModel } from '../models/bind.js';
import type { AnyModel } from '../models/model.js';
import type { Moments } from '../summaries.js';
import { lostError, type Smoothed } from './pass.js';

export type SweepReport = Omit<Smoothed, keyof Moments>;

export class Sweep {
  readonly run: Run;
  readonly model: BoundModel;
  readonly observations: Matrix64;
  readonly settings: FilterSettings;
  readonly compute: Immediate;
  readonly #options: FilterOptions;

  /** `known` lists the smoother's own options. */
  constructor(
    owner: string,
    given: AnyModel,
    data: Observations,
    options: FilterOptions & RunOptions,
    known: readonly string[],
  ) {
    checkOptions(owner, options, [...FILTER_OPTIONS, ...known, ...RUN_OPTIONS]);
    this.#options = { ...options };
    this.run = Run.start('smoothing', options);
    this.model = new BoundModel(given, options.params);
    this.observations = toObservations(this.model, data);
    this.settings = checkSettings(this.model, options);
    this.compute = computeOf(this.run);
  }

  /** Refuses a smoother that keeps more than will fit beside the filter. */
  requireBytesPerParticle(bytes: number, alternative: string): void {
    this.run.requireMemory(
      workingBytes(this.model, this.settings) + bytes * this.settings.particles,
      'Smoothing',
      alternative,
    );
  }

  /** Calls `visit` after each step, with a state whose arrays are reused. A caller's `psi` wins over `orderBy`. */
  async go(
    visit: (state: ParticleState, run: Run) => void | Promise<void>,
    orderBy?: Flow['orderBy'],
  ): Promise<SweepReport> {
    const { model, observations, settings, run, compute } = this;
    const steps = stepSettings({ ...settings, moments: false, quantiles: [] }, model.definition, run.seed);
    const state = startState(steps, model.dim);
    const engine = new Engine(model, steps, state, compute, orderByPsi(this.#options.psi, state) ?? orderBy);
    const [summary, ess] = [new Float64Array(3), new Float64Array(observations.rows)];
    let logLikelihood = 0;
    for (; state.time < observations.rows; state.time++) {
      const part = run.part(state.time / observations.rows, (state.time + 1) / observations.rows);
      if (!engine.step(rowOf(observations, state.time), summary)) throw lostError(state.time);
      logLikelihood += summary[0];
      ess[state.time] = summary[1];
      await visit(state, part);
      await part.breathe(1);
    }
    const warnings = [...unusedOptions(settings, this.#options), ...warningsOf(ess, null, settings)];
    return {
      logLikelihood,
      method: settings.method,
      warnings,
      seed: run.seed,
      backend: compute.backend.name,
    };
  }
}
