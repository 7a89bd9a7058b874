import { OrthantError } from './errors.js';
import { counted } from './words.js';

export type FloatArray = Float64Array | Float32Array;

/** Dense and row-major: the value at row i and column j is `data[i * columns + j]`. */
export interface Matrix<Values extends FloatArray = FloatArray> {
  data: Values;
  rows: number;
  columns: number;
}

export type Matrix64 = Matrix<Float64Array>;

/** The class of a typed array. Unlike `instanceof`, it also knows those of another realm. */
export function typedArrayName(value: unknown): string | undefined {
  return ArrayBuffer.isView(value) && 'length' in value
    ? (value as Uint8Array)[Symbol.toStringTag]
    : undefined;
}

export function isFloat32(value: unknown): value is Float32Array {
  return typedArrayName(value) === 'Float32Array';
}

/** Throws ERR_MEMORY where the constructor would throw a RangeError. */
export function allocate<Values>(Type: new (length: number) => Values, length: number): Values {
  try {
    return new Type(length);
  } catch (cause) {
    const message = `There is no memory for an array of ${counted(length, 'value')}; use less data.`;
    throw new OrthantError('ERR_MEMORY', message, { cause });
  }
}

export function zeros(rows: number, columns: number): Matrix64 {
  return { data: allocate(Float64Array, rows * columns), rows, columns };
}

/** A view, not a copy. */
export function rowOf<Values extends FloatArray>({ data, columns }: Matrix<Values>, row: number): Values {
  return data.subarray(row * columns, (row + 1) * columns) as Values;
}

/** A view of the rows from `begin` up to `end`. */
export function rowRange<Values extends FloatArray>(
  { data, columns }: Matrix<Values>,
  begin: number,
  end: number,
): Matrix<Values> {
  return { data: data.subarray(begin * columns, end * columns) as Values, rows: end - begin, columns };
}
