// Data and bookkeeping that the experiments on random features share.
import { toMatrix } from '#lib/core/complete-rows';
import { columnOf, indices, takeColumns, takeRows } from '#lib/core/dense';
import { rowOf, type Matrix64 } from '#lib/core/matrix';
import type { Philox } from '#lib/core/philox';
import { readTable } from 'orthant';
import { Random } from 'orthant/random';
import { matrixOf, seeded } from '../../lib/data.js';
import type { Finding } from '../../lib/experiment.js';

export interface Sample {
  x: Matrix64;
  y: Float64Array;
}

export interface Law {
  columns: number;
  cell: (random: Philox, column: number) => number;
  target: (row: Float64Array, random: Philox) => number;
}

export function draw({ columns, cell, target }: Law, rows: number, seed: number): Sample {
  const random = seeded(seed);
  const x = matrixOf(rows, columns, (_, j) => cell(random, j));
  return { x, y: new Float64Array(rows).map((_, i) => target(rowOf(x, i), random)) };
}

export const FRIEDMAN: Law = {
  columns: 10,
  cell: (random) => random.uniform(),
  target: ([a, b, c, d, e], random) =>
    10 * Math.sin(Math.PI * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e + random.normal(),
};

/** The target is the last column. */
export async function readSample(path: string): Promise<Sample> {
  const all = toMatrix(path, await readTable(path));
  return { x: takeColumns(all, indices(all.columns - 1)), y: columnOf(all, all.columns - 1) };
}

/** Fold `fold` of 10 is the test set. */
export function tenth({ x, y }: Sample, fold: number): Record<'train' | 'test', Sample> {
  const order = new Random(0).permutation(x.rows);
  const pick = (rows: Uint32Array): Sample => ({
    x: takeRows(x, rows),
    y: Float64Array.from(rows, (row) => y[row]),
  });
  return {
    train: pick(order.filter((_, i) => i % 10 !== fold)),
    test: pick(order.filter((_, i) => i % 10 === fold)),
  };
}

interface Scored {
  score(x: Matrix64, y: Float64Array): Promise<{ rmse?: number; accuracy?: number }>;
}

/** The root mean squared error, or the share of wrong classes. */
export async function errorOf(model: Scored | Promise<Scored>, { x, y }: Sample): Promise<number> {
  const { rmse, accuracy = NaN } = await (await model).score(x, y);
  return rmse ?? 1 - accuracy;
}

/** The mean of each figure over the seeds 1, 2, ... */
export async function overSeeds(
  count: number,
  figures: (seed: number) => Promise<number[]>,
): Promise<number[]> {
  const all: number[][] = [];
  for (let seed = 1; seed <= count; seed++) all.push(await figures(seed));
  return all[0].map((_, k) => all.reduce((total, row) => total + row[k], 0) / count);
}

export function within(name: string, value: number, low: number, high: number): Finding {
  return { name, value, low, high };
}

export function gaussian(bandwidth: number): { type: 'gaussian'; bandwidth: number } {
  return { type: 'gaussian', bandwidth };
}
