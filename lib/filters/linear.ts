// Filters that are linear in their inputs, or in fixed features of them (Li and Principe 2019).
import type { Plan } from '../backend/primitives/filters/machine.js';
import { checkMatrix, checkNumber, invalid } from '../core/checks.js';
import { dot } from '../core/dense.js';
import type { KernelOption } from '../core/kernel.js';
import { rowOf, type Matrix64 } from '../core/matrix.js';
import { checkSeed } from '../core/run.js';
import { QuadratureMap } from '../features/deterministic/quadrature.js';
import { featuresAdapt, planFeatures, tuneFeatures } from './feature-plan.js';
import { Filter, KalmanFilter } from './filter.js';
import { requireAlgebra } from './hypercomplex-kernel.js';
import type { Design, Recipe } from './learner.js';
import { many, type Many, type Output } from './predictor.js';
import { readSettings, type AllOptions, type OptionsOf, type Settings } from './settings.js';
import { requireStable, TRACKING_OPTIONS, trackingFields } from './tracking.js';

export function rowsOf(matrix: Matrix64): Float64Array[] {
  return Array.from({ length: matrix.rows }, (_, i) => rowOf(matrix, i));
}

/** The design of `Lms`. Each step counts `times` over. */
export function linearLmsDesign(times = 1): Design {
  return {
    adapts: ({ stepSize }) => stepSize === undefined,
    tune(given, { x }) {
      const energy = dot(x.data, x.data) / x.rows + Number(given.intercept ?? false);
      return { ...given, stepSize: given.stepSize ?? 0.1 / times / (energy || 1) };
    },
    plan(settings, { columns, outputs }) {
      const { features, stepSize = 0, leak, epsilon = 1e-6 } = settings;
      const { fields, blocks } = planFeatures(settings, columns);
      // Negative weights give features whose norm is above 1, where a plain step can diverge.
      const normalizes =
        settings.normalize === true || (features instanceof QuadratureMap && features.isSigned);
      return {
        engine: 'linearLms',
        blocks,
        fields: { ...fields, outputs, stepSize: times * stepSize, leak, epsilon, rule: Number(normalizes) },
      };
    },
  };
}

/** A Kalman filter on the `width` features of a plan. */
export function planRls(
  settings: Settings,
  features: Pick<Plan, 'fields' | 'blocks' | 'kernels'>,
  width: number,
  outputs: number,
): Plan {
  const tracking = trackingFields(settings);
  const { transition } = settings;
  const matrix =
    typeof transition === 'object'
      ? checkMatrix('transition', transition, { rows: width, columns: width })
      : undefined;
  const variances = [new Float64Array(width).fill(tracking.priorVariance ?? 0)];
  return {
    engine: 'linearRls',
    kernels: features.kernels,
    fields: { ...features.fields, ...tracking, outputs, hasTransition: Number(matrix !== undefined) },
    blocks: { ...features.blocks, variances, transition: matrix ? rowsOf(matrix) : [] },
  };
}

const rlsDesign: Design = {
  adapts: () => false,
  tune: (given) => given,
  plan(settings, { columns, outputs }) {
    const features = planFeatures(settings, columns);
    return planRls(settings, features, features.width, outputs);
  },
};

const MAP_OPTIONS = ['kernel', 'map', 'variant', 'degree', 'rule'] as const;
type FeatureOptions = OptionsOf<'features' | 'map' | 'variant' | 'degree' | 'rule' | 'seed'> & {
  kernel?: KernelOption;
};

function recipeOf(
  name: string,
  design: Design,
  options: object,
  defaults: Settings,
  others: readonly (keyof AllOptions)[] = [],
): Recipe {
  return {
    name,
    design,
    given: requireStable(readSettings(name, options, defaults, ['intercept', ...others])),
  };
}

function featureRecipe(
  name: string,
  inner: Design,
  options: object,
  defaults: Settings,
  others: readonly (keyof AllOptions)[],
): Recipe {
  const design: Design = { ...inner, adapts: featuresAdapt, tune: (given, { x }) => tuneFeatures(given, x) };
  const { given } = recipeOf(name, design, options, defaults, [
    'features',
    'seed',
    ...MAP_OPTIONS,
    ...others,
  ]);
  requireAlgebra(name, given.kernel, 1);
  const unused =
    typeof (given.features ?? 0) === 'number' ? undefined : MAP_OPTIONS.find((key) => key in given);
  if (unused) throw invalid(unused, 'left out when `features` is a ready map', given[unused]);
  return { name, design, given: { ...given, seed: checkSeed(given.seed) } };
}

export abstract class LinearLmsFilter<Value extends Output = number> extends Filter<Value> {
  /** A copy, with one weight for each input or feature, and then any intercept. */
  get weights(): Many<Value> {
    return many(this.columnsOf('weights', 'width'));
  }
}

export abstract class LinearRlsFilter<Value extends Output = number> extends KalmanFilter<Value> {
  /** A copy, with one weight for each input or feature, and then any intercept. */
  get weights(): Many<Value> {
    return many(this.columnsOf('weights', 'width'));
  }
}

export type LmsOptions = OptionsOf<'stepSize' | 'leak' | 'intercept'>;
export type NlmsOptions = LmsOptions & OptionsOf<'epsilon'>;
export type RlsOptions = OptionsOf<'regularization' | 'forgetting' | 'maxVariance' | 'intercept'>;
export type ExRlsOptions = RlsOptions & OptionsOf<'transition' | 'processNoise' | 'allowUnstable'>;
export type NtKlmsOptions = NlmsOptions & OptionsOf<'normalize'> & FeatureOptions;
export type NtKrlsOptions = RlsOptions & FeatureOptions;
export type NtExKrlsOptions = ExRlsOptions & FeatureOptions;

const RLS = { regularization: 1e-2, forgetting: 1 };
const EX_RLS = { ...RLS, transition: 1, processNoise: 1e-3 };

/** Least mean squares, in O(inputs) a step. By default `stepSize` is 0.1 over the mean |x|^2 of the first samples. */
export class Lms<Value extends Output = number> extends LinearLmsFilter<Value> {
  constructor(options: LmsOptions = {}) {
    super(recipeOf('Lms', linearLmsDesign(), options, {}, ['stepSize', 'leak']));
  }
}

/** LMS with each step divided by epsilon + |x|^2, so that it is stable at any scale. */
export class Nlms<Value extends Output = number> extends LinearLmsFilter<Value> {
  constructor(options: NlmsOptions = {}) {
    const inner = linearLmsDesign();
    const design: Design = { ...inner, tune: (given) => ({ ...given, normalize: true }) };
    super(recipeOf('Nlms', design, options, { stepSize: 0.5, epsilon: 1e-2 }, ['leak']));
    checkNumber('stepSize', this.recipe.given.stepSize, { above: 0, below: 2 });
  }
}

/** Recursive least squares, which with no forgetting is exactly ridge regression. A step takes O(inputs^2). */
export class Rls<Value extends Output = number> extends LinearRlsFilter<Value> {
  constructor(options: RlsOptions = {}) {
    super(recipeOf('Rls', rlsDesign, options, RLS, ['maxVariance']));
  }
}

/** RLS whose weights drift. A matrix as `transition` makes a step O(inputs^3). */
export class ExRls<Value extends Output = number> extends LinearRlsFilter<Value> {
  constructor(options: ExRlsOptions = {}) {
    super(recipeOf('ExRls', rlsDesign, options, EX_RLS, TRACKING_OPTIONS));
  }
}

/** LMS on fixed features, by default 330 Fourier ones. A step always takes O(features inputs). */
export class NtKlms<Value extends Output = number> extends LinearLmsFilter<Value> {
  constructor(options: NtKlmsOptions = {}) {
    super(
      featureRecipe('NtKlms', linearLmsDesign(), options, { stepSize: 0.4 }, [
        'normalize',
        'leak',
        'epsilon',
      ]),
    );
  }
}

/**
 * RLS on fixed features, by default 330 Fourier ones. A step always takes O(features^2).
 * @example
 * const filter = new NtKrls({ features: 500, kernel: { type: 'gaussian', bandwidth: 3 }, seed: 1 });
 */
export class NtKrls<Value extends Output = number> extends LinearRlsFilter<Value> {
  constructor(options: NtKrlsOptions = {}) {
    super(featureRecipe('NtKrls', rlsDesign, options, RLS, ['maxVariance']));
  }
}

/** `ExRls` on fixed features, by default 330 Fourier ones. */
export class NtExKrls<Value extends Output = number> extends LinearRlsFilter<Value> {
  constructor(options: NtExKrlsOptions = {}) {
    super(featureRecipe('NtExKrls', rlsDesign, options, EX_RLS, TRACKING_OPTIONS));
  }
}
