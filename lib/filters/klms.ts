// The kernel least-mean-square family. A step takes O(centers inputs) time.
import { RULES } from '../backend/primitives/filters/fields.js';
import { checkNumber, invalid } from '../core/checks.js';
import { bindKernel, requirePositiveDefinite, type KernelOption } from '../core/kernel.js';
import type { Matrix64 } from '../core/matrix.js';
import { DICTIONARY_OPTIONS, planDictionary, type DictionaryOptions } from './dictionary.js';
import { Filter } from './filter.js';
import { isHypercomplex, requireAlgebra } from './hypercomplex-kernel.js';
import { kernelsAdapt, tuneKernels, unitOf } from './kernel-plan.js';
import type { Design, Recipe } from './learner.js';
import { many, type Many, type Output } from './predictor.js';
import { readSettings, type AllOptions, type OptionsOf, type Settings } from './settings.js';

type Rule = keyof typeof RULES;

/** `inBandwidths` holds the default distances, which wait for the bandwidth. */
export function lmsDesign(
  ruleOf: (settings: Settings) => Rule,
  inBandwidths: Pick<Settings, 'radius' | 'minDistance'> = {},
): Design {
  return {
    adapts: kernelsAdapt,

    tune(given, { x }) {
      const settings = tuneKernels(given, x, true);
      const { radius, minDistance } = inBandwidths;
      if (radius) settings.radius ??= radius * unitOf(settings.ruler);
      const hasRule = given.ald !== undefined || given.coherence !== undefined;
      if (minDistance && !hasRule) settings.minDistance ??= minDistance * unitOf(settings.ruler);
      return settings;
    },

    plan(settings, shape, capacity) {
      const { stepSize, epsilon, leak, gain, memory, kernel } = settings;
      const rule = ruleOf(settings);
      if (rule === 'append' && !isHypercomplex(kernel))
        requirePositiveDefinite('KLMS', bindKernel(kernel, shape.columns));
      return planDictionary('kernelLms', settings, shape, capacity, {
        rule: RULES[rule],
        stepSize,
        epsilon,
        leak,
        gain,
        memory,
      });
    },
  };
}

export const appends = (): Rule => 'append';
export const spreads = ({ normalize }: Settings): Rule => (normalize ? 'normalized' : 'gradient');

export function lmsRecipe(
  name: string,
  design: Design,
  options: object,
  defaults: Settings,
  others: (keyof AllOptions)[] = [],
  parts = 1,
): Recipe {
  const given = readSettings(name, options, { stepSize: 0.5, budget: 500, ...defaults }, [
    ...others,
    ...DICTIONARY_OPTIONS,
  ]);
  requireAlgebra(name, given.kernel, parts);
  // From 2 on, a step that is normalized overshoots by more than the error that it corrects.
  if (given.normalize !== false && given.update !== 'thesis')
    checkNumber('stepSize', given.stepSize, { above: 0, below: 2 });
  if (given.memory && given.epsilon === 0) throw invalid('epsilon', 'above 0', 0);
  return { name, design, given, parts };
}

/** A filter whose prediction is the sum over its centers of coefficient times kernel. */
export abstract class KernelLmsFilter<Value extends Output = number> extends Filter<Value> {
  /** A copy, with one center in each row. */
  get centers(): Matrix64 {
    return this.columnsOf('centers');
  }

  /** A copy, in the order of `centers`. */
  get coefficients(): Many<Value> {
    return many(this.columnsOf('weights'));
  }
}

export type KlmsOptions = DictionaryOptions & OptionsOf<'stepSize'> & { kernel?: KernelOption };

/**
 * Kernel LMS (Liu et al. 2008): each sample becomes a center, with the coefficient stepSize error / k(x, x).
 * At the budget, by default 1,000, the least present center goes.
 * @example
 * const filter = new Klms({ kernel: { type: 'gaussian', bandwidth: 1 } });
 * const { prediction, error } = filter.update([0.2, 1.5], 3);
 */
export class Klms<Value extends Output = number> extends KernelLmsFilter<Value> {
  constructor(options: KlmsOptions = {}) {
    super(lmsRecipe('Klms', lmsDesign(appends), options, { budget: 1000 }, ['kernel']));
  }
}

export type QklmsOptions = KlmsOptions & OptionsOf<'radius'>;

/** Quantized KLMS (Chen et al. 2012): a sample within `radius` of a center, by default 0.4 bandwidths, joins it. */
export class Qklms<Value extends Output = number> extends KernelLmsFilter<Value> {
  constructor(options: QklmsOptions = {}) {
    super(lmsRecipe('Qklms', lmsDesign(appends, { radius: 0.4 }), options, {}, ['kernel', 'radius']));
  }
}

export type NormaOptions = KlmsOptions & OptionsOf<'leak'>;

/** NORMA (Kivinen et al. 2004): KLMS whose coefficients decay, by default with a `leak` of 0.001. */
export class Norma<Value extends Output = number> extends KernelLmsFilter<Value> {
  constructor(options: NormaOptions = {}) {
    super(lmsRecipe('Norma', lmsDesign(appends), options, { leak: 1e-3, budget: 1000 }, ['kernel']));
  }
}

export type KnlmsOptions = KlmsOptions & OptionsOf<'epsilon' | 'normalize'>;

/**
 * Kernel normalized LMS (Richard et al. 2009): every sample moves all the coefficients, and one whose
 * `coherence` with the centers is at most 0.9 joins them. Its kernel need not be positive definite.
 */
export class Knlms<Value extends Output = number> extends KernelLmsFilter<Value> {
  constructor(options: KnlmsOptions = {}) {
    super(
      lmsRecipe('Knlms', lmsDesign(spreads), options, { epsilon: 1e-2, coherence: 0.9, normalize: true }, [
        'kernel',
      ]),
    );
  }
}

export type KernelAffineProjectionOptions = KlmsOptions & OptionsOf<'epsilon' | 'memory'>;

/** KNLMS on the last `memory` samples at once, by default 10. That adds O(memory^2 centers) to a step. */
export class KernelAffineProjection<Value extends Output = number> extends KernelLmsFilter<Value> {
  constructor(options: KernelAffineProjectionOptions = {}) {
    const defaults = { stepSize: 0.1, epsilon: 1e-2, coherence: 0.9, memory: 10 };
    super(
      lmsRecipe(
        'KernelAffineProjection',
        lmsDesign(() => 'affine'),
        options,
        defaults,
        ['kernel'],
      ),
    );
  }
}
