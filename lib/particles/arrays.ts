// Checks of the arrays that the particle primitives take.
import { checkCount, checkNumber, invalid, isRecord } from '../core/checks.js';
import { toMatrix } from '../core/complete-rows.js';
import { OrthantError } from '../core/errors.js';
import { typedArrayName, type Matrix64 } from '../core/matrix.js';
import { counted } from '../core/words.js';
import { isFlat, toDoubles } from '../random/immediate.js';

export function toWeights(name: string, value: unknown): Float64Array {
  const shape = isFlat(value)
    ? undefined
    : isRecord(value) && isFlat(value.data)
      ? value
      : toMatrix(name, value);
  if (shape && shape.rows !== 1 && shape.columns !== 1) {
    throw new OrthantError('ERR_SHAPE', `${name} must be one column; for several sets, use resampleBatch.`);
  }
  const weights = toDoubles(name, shape ?? value);
  if (weights.length > 0) return weights;
  throw new OrthantError('ERR_EMPTY', `${name} has no values; give at least one.`);
}

/** Whole numbers below `bound`. */
export function toIndices(name: string, value: unknown, bound: number): Uint32Array {
  const values = typedArrayName(value) === 'Uint32Array' ? (value as Uint32Array) : toDoubles(name, value);
  for (let i = 0; i < values.length; i++) {
    if (values[i] >>> 0 !== values[i] || values[i] >= bound)
      checkCount(`${name}[${i}]`, values[i], { min: 0, below: bound });
  }
  return values === value && values.BYTES_PER_ELEMENT === 4
    ? (values as Uint32Array)
    : Uint32Array.from(values);
}

/** Finite points: the rows of any data, or of a flat array cut into rows of `dim`. */
export function toPoints(name: string, value: unknown, dim?: number): Matrix64 {
  if (dim === undefined) return toMatrix(name, value);
  checkCount('dim', dim);
  if (isFlat(value) && value.length % dim === 0)
    return toMatrix(name, { data: value, rows: value.length / dim, columns: dim });
  const points = toMatrix(name, value);
  if (points.columns === dim) return points;
  const found = isFlat(value) ? counted(points.rows, 'value') : counted(points.columns, 'column');
  throw new OrthantError('ERR_SHAPE', `${name} has ${found}, which does not make rows of ${dim}.`);
}

export function toChances(name: string, value: unknown): Float64Array {
  if (!isFlat(value)) throw invalid(name, 'an array of numbers from 0 to 1', value);
  return Float64Array.from(value, (chance, i) => checkNumber(`${name}[${i}]`, chance, { min: 0, max: 1 }));
}
