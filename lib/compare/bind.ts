import { checkChoice, checkOptions, checkRecord } from '../core/checks.js';
import { inspectData, copyGrid, type Data } from '../core/data.js';
import { indices } from '../core/dense.js';
import { OrthantError } from '../core/errors.js';
import { Run, RUN_OPTIONS } from '../core/run.js';
import { Table } from '../core/table.js';
import { listed, quote } from '../core/words.js';
import { resultOf, type MeasureOptions, type MeasureResult } from './measure.js';
import { checkWeights, wantsGradient, type GradientOptions } from './measures/weights.js';
import { findMeasure, type AnyMeasure, type FoundBy, type OptionsOf } from './methods.js';
import { inspectInputs, poolOf, SAMPLE_OPTIONS } from './pool.js';

const BINDABLE = ['mmd', 'energy', 'wasserstein', 'slicedWasserstein', 'sinkhorn'] as const;
type Bindable = (typeof BINDABLE)[number];

/** The weights of one sample's rows. */
interface OwnWeights {
  weights?: ArrayLike<number>;
}

export type BindOptions<Name extends Bindable> = MeasureOptions<OptionsOf<Name>> &
  OwnWeights & { method: Name };
export type BoundOptions = OwnWeights & GradientOptions & Pick<MeasureOptions, 'signal' | 'onProgress'>;

/** Measures a sample against the bound one. */
export type BoundMeasure<Name extends Bindable> = (
  data: Data,
  options?: BoundOptions,
) => Promise<MeasureResult<FoundBy<Name>>>;

/**
 * Fixes the second sample of a measure, for use as a loss. The bandwidth, epsilon or directions are settled
 * once, from that sample, and its own term is worked out only once.
 * @example
 * const loss = await bindMeasure(observed, { method: 'sinkhorn' });
 * const { statistic, gradient } = await loss(simulated, { returnGradient: true });
 */
export async function bindMeasure<Name extends Bindable>(
  target: Data,
  options: BindOptions<Name>,
): Promise<BoundMeasure<Name>> {
  const name = checkChoice('method', checkRecord('The options of bindMeasure', options).method, BINDABLE);
  const measure = findMeasure(name) as AnyMeasure;
  checkOptions('bindMeasure', options, [
    'method',
    'weights',
    ...measure.options,
    ...SAMPLE_OPTIONS,
    ...RUN_OPTIONS,
  ]);
  const run = Run.start('distance', options);
  const found = inspectData('target', target);
  const second = found instanceof Table ? found.selectRows(indices(found.rows)) : copyGrid(found);
  const { columns, missing, backend, threads, maxMemory } = options;
  const alone = poolOf(inspectInputs(second, second), options);
  const weights = checkWeights({ weights: [null, options.weights] }, alone)[1];
  const fixed = (await measure.prepare(alone, { ...options, weights: undefined }, run, false)) as object;
  const memo = {};
  run.report(1);
  return async (data, own = {}) => {
    const slopes = measure.optionsAlone?.includes('returnGradient') ? ['returnGradient'] : [];
    checkOptions(`The bound ${name}`, own, ['weights', 'signal', 'onProgress', ...slopes]);
    const call = Run.start('distance', { ...own, seed: run.seed, backend, threads, maxMemory });
    const pool = poolOf(inspectInputs(data, second), { columns, missing });
    if (pool.names.join('\n').toLowerCase() !== alone.names.join('\n').toLowerCase()) {
      const message = `The data must have the target's columns, in its order: ${listed(alone.names.map(quote))}.`;
      throw new OrthantError('ERR_SHAPE', message);
    }
    const first = checkWeights({ weights: [own.weights, null] }, pool)[0];
    const settings = { ...fixed, weights: [first, weights], wantsGradient: wantsGradient(own), memo };
    return resultOf((await measure.measure(pool, settings, call)) as FoundBy<Name>, pool, call);
  };
}
