// Kernel recursive least squares and its tracking forms. A step takes O(centers^2 + centers inputs) time.
import { OPERATIONS } from '../backend/primitives/filters/fields.js';
import { invalid, isRecord } from '../core/checks.js';
import type { KernelOption } from '../core/kernel.js';
import type { Matrix64 } from '../core/matrix.js';
import { DICTIONARY_OPTIONS, planDictionary, type DictionaryOptions } from './dictionary.js';
import { KalmanFilter } from './filter.js';
import { requireAlgebra } from './hypercomplex-kernel.js';
import { kernelsAdapt, tuneKernels } from './kernel-plan.js';
import type { Design, Recipe } from './learner.js';
import { many, type Many, type Output } from './predictor.js';
import { readSettings, type AllOptions, type OptionsOf, type Settings } from './settings.js';
import { requireStable, TRACKING_OPTIONS, trackingFields } from './tracking.js';

const design: Design = {
  adapts: kernelsAdapt,
  tune: (given, { x }) => tuneKernels(given, x),
  plan(settings, shape, capacity) {
    const own = { ...trackingFields(settings), discard: Number(settings.onReject === 'discard') };
    return planDictionary('kernelRls', settings, shape, capacity, own);
  },
};

function recipeOf(
  name: string,
  options: object,
  defaults: Settings,
  others: readonly (keyof AllOptions)[],
): Recipe {
  const common = { regularization: 1e-2, ald: 1e-3, budget: 200, forgetting: 1, ...defaults };
  const given = readSettings(name, options, common, [
    'kernel',
    'jitter',
    'onReject',
    ...others,
    ...DICTIONARY_OPTIONS,
  ]);
  requireAlgebra(name, given.kernel, 1);
  return { name, design, given: requireStable(given) };
}

export abstract class KernelRlsFilter<Value extends Output = number> extends KalmanFilter<Value> {
  /** A copy, with one center in each row. */
  get centers(): Matrix64 {
    return this.columnsOf('centers');
  }

  /** The prediction is the sum over the centers of coefficient times kernel. */
  get coefficients(): Many<Value> {
    this.ready()?.perform(OPERATIONS.solve);
    return many(this.columnsOf('coefficients'));
  }
}

export type KrlsOptions = DictionaryOptions &
  OptionsOf<'regularization' | 'forgetting' | 'maxVariance' | 'jitter' | 'onReject'> & {
    kernel?: KernelOption;
  };

/**
 * Kernel ridge regression, one sample at a time (Engel et al. 2004). A sample that the centers nearly span
 * still learns but is not kept, and at the budget, by default 200, the least useful center goes.
 * It follows a function that changes only with `forgetting` below 1.
 * @example
 * const filter = new Krls({ kernel: { type: 'gaussian', bandwidth: 1 }, forgetting: 0.99 });
 * filter.update(x, y);
 * filter.predictOne(x);
 */
export class Krls<Value extends Output = number> extends KernelRlsFilter<Value> {
  constructor(options: KrlsOptions = {}) {
    super(recipeOf('Krls', options, {}, ['maxVariance']));
  }
}

export type ExKrlsOptions = KrlsOptions & OptionsOf<'alpha' | 'processNoise' | 'allowUnstable' | 'form'>;

/** The defaults of each form, and the options that it fixes. */
const FORMS = {
  randomWalk: [{ processNoise: 1e-3 }, ['alpha']],
  weighted: [{ forgetting: 0.995 }, ['alpha', 'processNoise']],
  tracker: [{ forgetting: 0.999 }, ['alpha', 'processNoise']],
} as const;

/**
 * Extended KRLS (Liu et al. 2009): a Kalman filter whose state is the function, which at each step is
 * multiplied by `alpha` and drifts by `processNoise`. A cap on the variances keeps it stable for good.
 * @example
 * const filter = new ExKrls({ processNoise: 1e-3 });
 * const tracker = new ExKrls({ form: 'tracker', forgetting: 0.999 });
 */
export class ExKrls<Value extends Output = number> extends KernelRlsFilter<Value> {
  constructor(options: ExKrlsOptions = {}) {
    const form = Object.entries(FORMS).find(([name]) => isRecord(options) && name === options.form);
    const [defaults, fixed] = form?.[1] ?? [{ alpha: 1, processNoise: 1e-3 }, []];
    const clash = fixed.find((name) => options[name] !== undefined);
    if (clash)
      throw invalid(clash, `left out of the form "${form?.[0] ?? ''}", which sets it`, options[clash]);
    super(recipeOf('ExKrls', options, defaults, ['alpha', 'processNoise', 'form', ...TRACKING_OPTIONS]));
  }
}
