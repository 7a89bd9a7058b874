// What the experiments on two-sample tests share.
import type { Philox } from '#lib/core/philox';
import type { Matrix } from 'orthant';
import { power, type PairGenerator, type PowerOptions, type Source } from 'orthant/compare';
import { matrixOf, seeded } from '../../lib/data.js';

/** Draws one sample. */
export type Sampler = (random: Philox, rows: number, columns: number) => Matrix;

export const uniform: Sampler = (random, rows, columns) => matrixOf(rows, columns, () => random.uniform());

/** Independent normals, with each row then changed in place. */
export function normal(change: (row: Float64Array, random: Philox) => void = () => undefined): Sampler {
  return (random, rows, columns) => {
    const sample = matrixOf(rows, columns, () => random.normal());
    for (let i = 0; i < rows; i++) change(sample.data.subarray(i * columns, (i + 1) * columns), random);
    return sample;
  };
}

/** The second sample has as many rows as the first unless `secondRows` is given. */
export function pairOf(first: Sampler, second: Sampler, secondRows?: number): PairGenerator {
  return ({ rows, dimensions, seed }) => {
    const random = seeded(seed);
    return [first(random, rows, dimensions), second(random, secondRows ?? rows, dimensions)];
  };
}

export async function rejectionRate(source: Source, options: PowerOptions): Promise<number> {
  return (await power(source, { seed: 1, backend: 'cpu', ...options })).power;
}
