// Several kernels on one dictionary, with a weight for each center and kernel (Tobar et al. 2014).
import { OPERATIONS } from '../backend/primitives/filters/fields.js';
import { selectBackend } from '../backend/select.js';
import { checkCount, checkOptions } from '../core/checks.js';
import type { Data } from '../core/data.js';
import { dot } from '../core/dense.js';
import { OrthantError } from '../core/errors.js';
import type { KernelSpec } from '../core/kernel.js';
import type { Matrix64 } from '../core/matrix.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../core/run.js';
import { readMatching, readPoints } from '../kernels/points.js';
import type { DictionaryOptions } from './dictionary.js';
import { Filter } from './filter.js';
import { halfMedian, spaced } from './kernel-plan.js';
import { lmsDesign, lmsRecipe } from './klms.js';
import type { Design, Learner } from './learner.js';
import type { Output } from './predictor.js';
import type { OptionsOf, Settings } from './settings.js';

/** By default, Gaussians at half, once and twice the usual bandwidth. */
export function withKernels(given: Settings, x: Matrix64): Settings {
  if (given.kernels) return given;
  const middle = halfMedian(x, given);
  return {
    ...given,
    kernels: [0.5, 1, 2].map((factor) => ({ type: 'gaussian', bandwidth: factor * middle })),
  };
}

export function kernelNorms({ machine, shape }: Learner): Float64Array {
  const squares = new Float64Array(machine.get('channels'));
  machine.rows('weights').forEach((row, i) => {
    const used = row.subarray(0, machine.get('size'));
    squares[Math.floor(i / shape.outputs)] += dot(used, used);
  });
  return squares.map(Math.sqrt);
}

export function kernelShares(learner: Learner, rows: Data, run: Run): Promise<Matrix64> {
  const width = learner.machine.get('channels') * learner.shape.outputs;
  return learner.query(OPERATIONS.shares, readMatching('rows', rows, learner.shape), width, run);
}

const inner = lmsDesign(({ update }) => (update === 'thesis' ? 'thesis' : 'normalized'), {
  minDistance: 0.7,
});
const design: Design = {
  ...inner,
  tune: (given, sample) => inner.tune(withKernels(given, sample.x), sample),
};

export type MultikernelLmsOptions = DictionaryOptions &
  OptionsOf<'kernels' | 'stepSize' | 'epsilon' | 'update' | 'gain'>;

/**
 * Normalized LMS over several kernels at once, for when the right bandwidth is unknown or changes. A sample
 * becomes a center if it is `minDistance` from the others, by default 0.7 of the middle bandwidth, and centers
 * that the stream has left are dropped. A step takes O(centers (inputs + kernels outputs)).
 * @example
 * const filter = new MultikernelLms({ kernels: await bandwidthLadder(x, 3) });
 */
export class MultikernelLms<Value extends Output = number> extends Filter<Value> {
  constructor(options: MultikernelLmsOptions = {}) {
    super(
      lmsRecipe('MultikernelLms', design, options, { epsilon: 1e-2, presence: true, update: 'joint' }, [
        'kernels',
        'gain',
      ]),
    );
  }

  /** A copy, with one center in each row. */
  get centers(): Matrix64 {
    return this.columnsOf('centers');
  }

  /** A row for each center. It holds the first kernel's weight for each output, then the second's, and so on. */
  get coefficients(): Matrix64 {
    return this.columnsOf('weights');
  }

  /** The norm of each kernel's weights, which shows which is at work. */
  kernelWeights(): Float64Array {
    return kernelNorms(this.started());
  }

  /** Each kernel's part of the prediction, without any intercept, in columns like those of `coefficients`. */
  async predictByKernel(rows: Data, options: RunOptions = {}): Promise<Matrix64> {
    return kernelShares(this.started(), rows, this.startRun('predictByKernel', options));
  }
}

/** `count` Gaussians whose bandwidths are half the evenly spread quantiles of the distances between rows. */
export async function bandwidthLadder(
  data: Data,
  count = 3,
  options: RunOptions = {},
): Promise<KernelSpec[]> {
  checkOptions('bandwidthLadder', options, RUN_OPTIONS);
  const run = Run.start('bandwidth', options);
  const probabilities = new Float64Array(checkCount('count', count, { min: 1, max: 1000 })).map(
    (_, i) => (i + 0.5) / count,
  );
  const request = {
    points: spaced(readPoints('data', data), 1000),
    norm: 'l2',
    positiveOnly: true,
    probabilities,
  } as const;
  const { quantiles } = await selectBackend(run.backend).distanceQuantiles(request, run);
  if (!quantiles.every(Number.isFinite))
    throw new OrthantError('ERR_NUMERICAL', 'The distances between rows overflow; scale the data.');
  return Array.from(quantiles, (distance) => ({ type: 'gaussian', bandwidth: distance / 2 || 1 }));
}

/** The kernels (offset + x.y)^3 for offsets 0, 1, 10 and 100, which span every cubic kernel. */
export function cubicBasisKernels(): KernelSpec[] {
  return [0, 1, 10, 100].map((offset) => ({ type: 'polynomial', degree: 3, scale: 1, offset }));
}
