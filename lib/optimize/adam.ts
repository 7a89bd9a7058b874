import { checkArray, checkCount, checkNumber, checkOptions, checkPositive } from '../core/checks.js';
import { OrthantError } from '../core/errors.js';

export interface AdamOptions {
  /** By default 0.001. */
  learningRate?: number;
  /** How much of the running mean of the gradient each step keeps. By default 0.9. */
  meanDecay?: number;
  /** The same for its square. By default 0.999. */
  squareDecay?: number;
  /** By default 1e-8. */
  epsilon?: number;
}

/**
 * Adam (Kingma and Ba 2015), with bias correction, for `size` parameters. A step takes O(size) time.
 * @example
 * const adam = new Adam(weights.length, { learningRate: 0.01 });
 * for (const batch of batches) adam.step(weights, gradientOn(batch));
 */
export class Adam {
  readonly #options: Required<AdamOptions>;
  readonly #means: Float64Array;
  readonly #squares: Float64Array;
  #steps = 0;

  constructor(size: number, options: AdamOptions = {}) {
    checkOptions('Adam', options, ['learningRate', 'meanDecay', 'squareDecay', 'epsilon']);
    this.#options = {
      learningRate: checkPositive('learningRate', options.learningRate ?? 0.001),
      meanDecay: checkNumber('meanDecay', options.meanDecay ?? 0.9, { min: 0, below: 1 }),
      squareDecay: checkNumber('squareDecay', options.squareDecay ?? 0.999, { min: 0, below: 1 }),
      epsilon: checkPositive('epsilon', options.epsilon ?? 1e-8),
    };
    this.#means = new Float64Array(checkCount('size', size, { min: 0, max: 2 ** 31 }));
    this.#squares = new Float64Array(size);
  }

  /** Moves the parameters downhill, in place. A gradient that is not finite is refused, and changes nothing. */
  step(parameters: Float64Array, gradient: Float64Array, learningRate = this.#options.learningRate): void {
    const [means, squares, { meanDecay, squareDecay, epsilon }] = [this.#means, this.#squares, this.#options];
    checkArray('parameters', parameters, Float64Array, means.length);
    checkNumber('learningRate', learningRate, { min: 0 });
    const bad = checkArray('gradient', gradient, Float64Array, means.length).findIndex(
      (slope) => !Number.isFinite(slope),
    );
    if (bad >= 0)
      throw new OrthantError(
        'ERR_NOT_FINITE',
        `gradient[${bad}] is ${gradient[bad]}; lower the learning rate.`,
      );
    this.#steps++;
    const [meanBias, squareBias] = [1 - meanDecay ** this.#steps, 1 - squareDecay ** this.#steps];
    for (let i = 0; i < means.length; i++) {
      means[i] = meanDecay * means[i] + (1 - meanDecay) * gradient[i];
      squares[i] = squareDecay * squares[i] + (1 - squareDecay) * gradient[i] ** 2;
      parameters[i] -= (learningRate * means[i]) / meanBias / (Math.sqrt(squares[i] / squareBias) + epsilon);
    }
  }
}
