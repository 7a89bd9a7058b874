// Extended KRLS with a transition of finite rank: Algorithm 5 of Liu et al. (2009).
import { MAPS } from '../backend/primitives/filters/fields.js';
import { checkMatrix, invalid } from '../core/checks.js';
import type { Data } from '../core/data.js';
import { dot, tabulate, transpose } from '../core/dense.js';
import {
  bindKernel,
  kernelValue,
  requirePositiveDefinite,
  type Kernel,
  type KernelOption,
} from '../core/kernel.js';
import { rowOf, type Matrix64 } from '../core/matrix.js';
import { wrongWidth } from '../kernels/points.js';
import { Filter } from './filter.js';
import { requireAlgebra } from './hypercomplex-kernel.js';
import { completeKernel, planKernels } from './kernel-plan.js';
import type { Design } from './learner.js';
import { planRls, rowsOf } from './linear.js';
import { many, type Many, type Output } from './predictor.js';
import { readSettings, type OptionsOf, type Settings } from './settings.js';
import { trackingFields } from './tracking.js';

/** a b' */
function outer(a: Matrix64, b: Matrix64): Matrix64 {
  return tabulate(a.rows, b.rows, (i, j) => dot(rowOf(a, i), rowOf(b, j)));
}

function gram(kernel: Kernel, a: Matrix64, b: Matrix64): Matrix64 {
  return tabulate(a.rows, b.rows, (i, j) => kernelValue(kernel, rowOf(a, i), rowOf(b, j)));
}

function partsOf(settings: Settings): {
  kernel: Kernel;
  to: Matrix64;
  from: Matrix64;
  mixing: Matrix64;
  transition: Matrix64;
} {
  const to = checkMatrix('outCenters', settings.outCenters);
  const from = checkMatrix('inCenters', settings.inCenters, { columns: to.columns });
  const mixing = checkMatrix('B', settings.B, { rows: to.rows, columns: from.rows });
  const kernel = requirePositiveDefinite('FiniteRankExKrls', bindKernel(settings.kernel, to.columns));
  return { kernel, to, from, mixing, transition: outer(mixing, gram(kernel, to, from)) };
}

/** The growth of a vector under many products, which tends to the largest modulus of an eigenvalue. */
function spectralRadius(matrix: Matrix64): number {
  const rounds = 400;
  let [vector, logGrowth] = [tabulate(1, matrix.rows, (_, j) => Math.cos(j)), 0];
  for (let round = 0; round < 2 * rounds; round++) {
    vector = outer(vector, matrix);
    const length = Math.sqrt(dot(vector.data, vector.data));
    if (length === 0) return 0;
    vector.data = vector.data.map((value) => value / length);
    if (round >= rounds) logGrowth += Math.log(length);
  }
  return Math.exp(logGrowth / rounds);
}

const design: Design = {
  adapts: () => false,
  tune: (given) => given,
  plan(settings, { columns, outputs }) {
    const { kernel, to, from, mixing, transition } = partsOf(settings);
    if (columns !== to.columns) throw wrongWidth('x', columns, to.columns);
    const { kernels } = planKernels(settings, columns);
    const fields = { map: MAPS.kernelValues, inputs: columns, width: to.rows };
    const blocks = { features: rowsOf(transpose(to)) };
    if (settings.noiseInSpan)
      return planRls({ ...settings, transition }, { fields, blocks, kernels }, to.rows, outputs);
    const spread = outer(outer(mixing, gram(kernel, from, from)), mixing);
    return {
      engine: 'finiteRank',
      kernels,
      fields: { ...fields, ...trackingFields(settings), outputs, capacity: from.rows },
      blocks: {
        ...blocks,
        sources: rowsOf(transpose(from)),
        mixing: rowsOf(mixing),
        transition: rowsOf(transition),
        spread: rowsOf(spread),
      },
    };
  },
};

export type FiniteRankExKrlsOptions = OptionsOf<
  'regularization' | 'forgetting' | 'processNoise' | 'noiseInSpan' | 'maxVariance'
> & {
  outCenters: Data;
  inCenters: Data;
  B: Data;
  /** A bandwidth left out is taken from `outCenters`. */
  kernel?: KernelOption;
};

/**
 * A Kalman filter on a function that moves by a known linear map: its next coefficients at `outCenters` are
 * `B` times its values at `inCenters`. Memory is O(M^2) for M of the former, and a step takes O(M^3).
 */
export class FiniteRankExKrls<Value extends Output = number> extends Filter<Value> {
  constructor(options: FiniteRankExKrlsOptions) {
    const name = 'FiniteRankExKrls';
    const defaults = { regularization: 1e-2, forgetting: 1, processNoise: 1e-3, noiseInSpan: false };
    const given = readSettings(name, options, defaults, [
      'outCenters',
      'inCenters',
      'B',
      'kernel',
      'maxVariance',
    ]);
    requireAlgebra(name, given.kernel, 1);
    if (given.maxVariance && !given.noiseInSpan)
      throw invalid('maxVariance', 'left out without noiseInSpan', given.maxVariance);
    given.kernel = completeKernel(given.kernel, checkMatrix('outCenters', given.outCenters), given);
    const radius = spectralRadius(partsOf(given).transition);
    if (!given.noiseInSpan && radius ** 2 >= (given.forgetting ?? 1) * (1 - 1e-9)) {
      const found = `The transition's spectral radius, ${radius.toPrecision(3)}, is not below the root of forgetting`;
      process.emitWarning(
        `${found}, so variances may grow without limit; shrink B, or set noiseInSpan.`,
        'OrthantWarning',
      );
    }
    super({ name, design, given });
  }

  /** At `outCenters`, for the next step. */
  get coefficients(): Many<Value> {
    return many(this.columnsOf('weights', 'width'));
  }
}
