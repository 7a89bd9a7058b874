// The safetensors container: the header's length in 8 bytes, a JSON header, then raw little-endian arrays.
import { checkChoice, checkCount, checkList, checkRecord, checkText, invalid } from './checks.js';
import { typedArrayName } from './matrix.js';

const DTYPES = {
  F64: Float64Array,
  F32: Float32Array,
  I32: Int32Array,
  U32: Uint32Array,
  U16: Uint16Array,
  U8: Uint8Array,
} as const;
const DTYPE_NAMES = Object.keys(DTYPES) as (keyof typeof DTYPES)[];
const LENGTH_BYTES = 8;

export type TensorValues = InstanceType<(typeof DTYPES)[keyof typeof DTYPES]>;

export interface Tensor {
  values: TensorValues;
  shape: number[];
}

/** A whole file. It copies the arrays. */
export function encodeTensors(metadata: Record<string, string>, tensors: Map<string, Tensor>): Buffer {
  // With the widest elements first, every array is aligned.
  const sorted = [...tensors].sort(([, a], [, b]) => b.values.BYTES_PER_ELEMENT - a.values.BYTES_PER_ELEMENT);
  let offset = 0;
  const entries = sorted.map(([name, { values, shape }]): [string, object] => {
    const dtype = DTYPE_NAMES.find((key) => DTYPES[key].name === typedArrayName(values));
    if (!dtype) throw invalid(name, 'an array of a type that a model file can hold', values);
    return [name, { dtype, shape, data_offsets: [offset, (offset += values.byteLength)] }];
  });
  const header = JSON.stringify({ __metadata__: metadata, ...Object.fromEntries(entries) });
  const head = Buffer.alloc(LENGTH_BYTES + 8 * Math.ceil(Buffer.byteLength(header) / 8), ' ');
  head.writeBigUInt64LE(BigInt(head.length - LENGTH_BYTES));
  head.write(header, LENGTH_BYTES);
  const arrays = sorted.map(
    ([, { values }]) => new Uint8Array(values.buffer, values.byteOffset, values.byteLength),
  );
  return Buffer.concat([head, ...arrays]);
}

/** Throws if the header is not whole. The arrays are copied out only when `tensors` is called. */
export function decodeTensors(file: Buffer): {
  metadata: Record<string, unknown>;
  tensors(): Map<string, Tensor>;
} {
  const start = LENGTH_BYTES + Number(file.readBigUInt64LE());
  checkCount('The end of the header', start, { max: file.length });
  const header = checkRecord('The header', JSON.parse(file.toString('utf8', LENGTH_BYTES, start)));
  const { __metadata__: metadata, ...entries } = header;

  function tensorOf(name: string, entry: unknown): Tensor {
    const fields = checkRecord(name, entry);
    const Values = DTYPES[checkChoice(name, checkText(name, fields.dtype), DTYPE_NAMES)];
    const sizes = (list: unknown): number[] =>
      checkList(name, list, (_, size) => checkCount(name, size, { min: 0 }));
    const [shape, [begin]] = [sizes(fields.shape), sizes(fields.data_offsets)];
    const length = shape.reduce((product, size) => product * size, 1);
    const end = checkCount(name, start + begin + length * Values.BYTES_PER_ELEMENT, { max: file.length });
    const values = new Values(length);
    file.copy(new Uint8Array(values.buffer), 0, start + begin, end);
    return { values, shape };
  }

  return {
    metadata: checkRecord('The metadata', metadata),
    tensors: () => new Map(Object.entries(entries).map(([name, entry]) => [name, tensorOf(name, entry)])),
  };
}
