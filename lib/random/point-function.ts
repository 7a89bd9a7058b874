import { checkFunction } from '../core/checks.js';
import { callbackError, OrthantError } from '../core/errors.js';
import { describe } from '../core/words.js';

/** Writes the values at `n` points, which are the rows of `x`, into the rows of `out`. */
export type BatchedFunction = (out: Float64Array, x: Float64Array, n: number) => void;

/** Takes one point, whose array is reused. A function of at most one parameter is taken to be of this kind. */
export type ScalarFunction = (x: Float64Array) => number | ArrayLike<number>;

export type PointFunction = BatchedFunction | ScalarFunction;

function pointByPoint(name: string, scalar: ScalarFunction, dim: number, outputs: number): BatchedFunction {
  const point = new Float64Array(dim);
  return (out, x, n) => {
    for (let i = 0; i < n; i++) {
      for (let j = 0; j < dim; j++) point[j] = x[i * dim + j];
      const value = scalar(point) as ReturnType<ScalarFunction> | undefined;
      if (typeof value === 'number' && outputs === 1) out[i] = value;
      else if (typeof value === 'object' && value.length === outputs) out.set(value, i * outputs);
      else {
        const wanted =
          outputs === 1 ? 'a number; for several, give the option outputs' : `${outputs} numbers`;
        throw new OrthantError(
          'ERR_SHAPE',
          `${name} returned ${describe(value)}, but must return ${wanted}.`,
        );
      }
    }
  };
}

/** Either kind as a batched function. A value that it leaves unwritten is NaN. */
export function batched(name: string, given: PointFunction, dim: number, outputs: number): BatchedFunction {
  const isScalar = checkFunction(name, given).length < 2;
  const evaluate = isScalar ? pointByPoint(name, given as ScalarFunction, dim, outputs) : given;
  return (out, x, n) => {
    try {
      evaluate(out.fill(NaN), x, n);
    } catch (error) {
      throw error instanceof OrthantError && error.code === 'ERR_SHAPE' ? error : callbackError(name, error);
    }
  };
}
