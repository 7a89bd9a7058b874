// Runs a test on many simulated pairs of samples.
import { selectBackend } from '../../backend/select.js';
import { checkChoice, checkCount, checkNumber, invalid } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { callbackError, OrthantError } from '../../core/errors.js';
import { Philox } from '../../core/philox.js';
import { Run, type BackendName } from '../../core/run.js';
import { counted } from '../../core/words.js';
import { checkCompareOptions, compareInputs, type CompareOptions } from '../compare.js';
import { concurrently } from '../concurrently.js';
import { findMeasure } from '../methods.js';
import { inspectInputs } from '../pool.js';
import { checkTestSettings } from '../test-settings.js';
import { GENERATORS, type DrawOptions, type PairGenerator } from './generators.js';
import { pilotGenerator } from './pilot.js';

/** The name of one of the paper's generators, your own, or two samples of pilot data to draw rows from. */
export type Source = keyof typeof GENERATORS | PairGenerator | readonly [Data, Data];

/** The test's own options sit beside these. Its `permutations` are 199 by default, or more for a small `alpha`. */
export type PowerOptions = CompareOptions &
  DrawOptions & {
    /** The pairs of samples to try. By default 200. */
    trials?: number;
  };

/** What was simulated. */
export type Setting = Required<Omit<DrawOptions, 'seed'>>;

export interface PowerResult extends Setting {
  /** The share of trials in which the test found a difference. */
  power: number;
  /** Wilson's 95% interval for it. */
  interval: [number, number];
  trials: number;
  method: string;
  alpha: number;
  warnings: string[];
  seed: number;
  backend: BackendName;
}

const Z = 1.959963984540054;
/** Small trials run side by side, since one cannot keep all the threads busy. */
const FEW_ROWS = 2000;

function wilsonInterval(share: number, trials: number): [number, number] {
  const weight = Z ** 2 / trials;
  const reach = Math.sqrt(weight * share * (1 - share) + weight ** 2 / 4);
  return [
    Math.max(0, (share + weight / 2 - reach) / (1 + weight)),
    Math.min(1, (share + weight / 2 + reach) / (1 + weight)),
  ];
}

export class Study {
  readonly run: Run;
  /** As the options give it. */
  readonly setting: Setting;
  readonly generator: PairGenerator;
  readonly #test: CompareOptions;
  readonly #trials: number;
  readonly #pilotRows: number = Infinity;

  constructor(owner: string, source: Source, options: PowerOptions, more: readonly string[]) {
    checkCompareOptions(owner, options, ['dimensions', 'trials', ...more]);
    const { alpha } = checkTestSettings(options, false);
    const permutations = checkCount(
      'permutations',
      options.permutations ?? Math.max(200, Math.ceil(10 / alpha)) - 1,
    );
    this.run = Run.start('trials', options);
    this.#trials = checkCount('trials', options.trials ?? 200);
    // Simulated rows are independent.
    this.#test = { blockLength: 1, ...options, alpha, permutations };
    let usual = { rows: 50, dimensions: 3 };
    if (typeof source === 'function') {
      this.generator = source;
    } else if (typeof source === 'string') {
      this.generator =
        GENERATORS[checkChoice('source', source, Object.keys(GENERATORS) as (typeof source)[])];
    } else {
      const pair: unknown = source;
      if (!Array.isArray(pair) || pair.length !== 2)
        throw invalid('source', 'a generator, its name, or two samples', source);
      if (options.dimensions !== undefined)
        throw invalid('dimensions', 'left out for pilot data', options.dimensions);
      const pilot = pilotGenerator(source[0], source[1], options);
      [this.generator, this.#pilotRows] = [pilot.generator, pilot.rows];
      usual = { rows: pilot.rows, dimensions: pilot.names.length };
    }
    this.setting = {
      rows: checkCount('rows', options.rows ?? usual.rows),
      dimensions: checkCount('dimensions', options.dimensions ?? usual.dimensions),
      effect: checkNumber('effect', options.effect ?? 1, { min: 0, max: this.generator.largestEffect }),
    };
  }

  /** Trial t has the same seed in every setting, so that a search compares like with like. */
  async estimate(changes: Partial<Setting>, run: Run): Promise<PowerResult> {
    const setting = { ...this.setting, ...changes };
    const trials = this.#trials;
    run.requireMemory(16 * setting.rows * setting.dimensions, 'Each trial', 'use fewer rows');
    let [rejections, done] = [0, 0];
    await concurrently(trials, setting.rows <= FEW_ROWS ? run.threads : 1, async (trial) => {
      if (await this.#rejects(setting, new Philox(run.stream('replicate', trial)))) rejections++;
      await run.breathe(++done / trials);
    });
    const reuse = `The pilot data have only ${counted(this.#pilotRows, 'row')} in a sample, so rows repeat and this power is too hopeful.`;
    return {
      power: rejections / trials,
      interval: wilsonInterval(rejections / trials, trials),
      ...setting,
      trials,
      method: findMeasure(this.#test.method)?.name ?? 'auto',
      alpha: checkTestSettings(this.#test, false).alpha,
      warnings: setting.rows > this.#pilotRows ? [reuse] : [],
      seed: run.seed,
      backend: selectBackend(run.backend).name,
    };
  }

  async #rejects(setting: Setting, seeds: Philox): Promise<boolean> {
    const seed = (): number => Math.floor(seeds.uniform() * 2 ** 52);
    let samples: readonly [Data, Data];
    try {
      const [a, b] = this.generator({ ...setting, seed: seed() });
      samples = [a, b];
    } catch (error) {
      throw error instanceof OrthantError ? error : callbackError('Your generator', error);
    }
    const { signal, backend, threads, maxMemory } = this.run;
    const run = Run.start('trial', { seed: seed(), signal, backend, threads, maxMemory });
    return (await compareInputs(inspectInputs(...samples), this.#test, run)).differ === true;
  }
}
