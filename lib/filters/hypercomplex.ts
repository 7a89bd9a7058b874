// Filters of complex numbers and quaternions (Tobar 2014). The parts of a number lie side by side, as
// (re, im) or (r, i, j, k), and the weight is on the left: f(x) is the sum of a_j K(c_j, x).
import { invalid } from '../core/checks.js';
import type { DictionaryOptions } from './dictionary.js';
import { isHypercomplex } from './hypercomplex-kernel.js';
import { appends, KernelLmsFilter, lmsDesign, lmsRecipe, spreads } from './klms.js';
import type { Recipe } from './learner.js';
import { linearLmsDesign, LinearLmsFilter, type LmsOptions } from './linear.js';
import { readSettings, type OptionsOf } from './settings.js';

export type HypercomplexKlmsOptions = DictionaryOptions & OptionsOf<'kernel' | 'stepSize' | 'radius'>;
export type HypercomplexKnlmsOptions = DictionaryOptions &
  OptionsOf<'kernel' | 'stepSize' | 'epsilon' | 'normalize'>;

function klms(name: string, parts: number, options: object): Recipe {
  const recipe = lmsRecipe(name, lmsDesign(appends), options, {}, ['kernel', 'radius'], parts);
  const { kernel, radius } = recipe.given;
  if (!isHypercomplex(kernel)) return recipe;
  if (kernel.type === 'quaternionGaussian') {
    throw invalid(`The kernel of ${name}`, 'positive definite (QuaternionKnlms takes any)', kernel.type);
  }
  // Such a kernel can turn the phase between neighbors, so a merged step could raise the error.
  if (radius !== undefined) throw invalid('radius', `left out beside the kernel ${kernel.type}`, radius);
  return recipe;
}

function knlms(name: string, parts: number, options: object): Recipe {
  return lmsRecipe(
    name,
    lmsDesign(spreads, { minDistance: 0.5 }),
    options,
    { epsilon: 1e-2, normalize: true },
    ['kernel'],
    parts,
  );
}

/**
 * KLMS with complex coefficients. Its kernel is real, by default a Gaussian, or complex.
 * @example
 * const filter = new ComplexKlms({ kernel: 'complexGaussian' });
 * const [re, im] = filter.update([0.3, -0.1], [0.5, 0.2]).prediction;
 */
export class ComplexKlms extends KernelLmsFilter<number[]> {
  constructor(options: HypercomplexKlmsOptions = {}) {
    super(klms('ComplexKlms', 2, options));
  }
}

/** KLMS with quaternion coefficients. Pack a 3-D vector as (0, x, y, z). */
export class QuaternionKlms extends KernelLmsFilter<number[]> {
  constructor(options: HypercomplexKlmsOptions = {}) {
    super(klms('QuaternionKlms', 4, options));
  }
}

/** KNLMS with complex coefficients, which is stable with any kernel. Centers are half a bandwidth apart. */
export class ComplexKnlms extends KernelLmsFilter<number[]> {
  constructor(options: HypercomplexKnlmsOptions = {}) {
    super(knlms('ComplexKnlms', 2, options));
  }
}

/** KNLMS with quaternion coefficients, which is stable with any kernel. */
export class QuaternionKnlms extends KernelLmsFilter<number[]> {
  constructor(options: HypercomplexKnlmsOptions = {}) {
    super(knlms('QuaternionKnlms', 4, options));
  }
}

/** Complex LMS on x and its conjugate. That is real LMS on the parts with twice the step, as `weights` shows it. */
export class AugmentedComplexLms extends LinearLmsFilter<number[]> {
  constructor(options: LmsOptions = {}) {
    const name = 'AugmentedComplexLms';
    super({
      name,
      design: linearLmsDesign(2),
      given: readSettings(name, options, {}, ['stepSize', 'leak', 'intercept']),
      parts: 2,
    });
  }
}
