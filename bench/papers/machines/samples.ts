// Labeled samples, and the small statistics that several experiments share.
import { toMatrix } from '#lib/core/complete-rows';
import { drawDistinct, takeRows } from '#lib/core/dense';
import type { Matrix64 } from '#lib/core/matrix';
import type { Philox } from '#lib/core/philox';
import { readTable, Table } from 'orthant';
import { matrixOf } from '../../lib/data.js';
import type { Finding } from '../../lib/experiment.js';

export interface Sample {
  x: Matrix64;
  y: Float64Array;
}

/** `draw` gives a row's columns, and then its target. */
export function sampleOf(rows: number, draw: () => number[]): Sample {
  const drawn = Array.from({ length: rows }, draw);
  const columns = drawn[0].length - 1;
  return {
    x: matrixOf(rows, columns, (i, j) => drawn[i][j]),
    y: Float64Array.from(drawn, (row) => row[columns]),
  };
}

/** The target is the last column. */
export async function readSample(path: string): Promise<Sample> {
  const { columns, rows, source } = await readTable(path);
  const [x, y] = [columns.slice(0, -1), columns.slice(-1)].map((part) =>
    toMatrix(path, new Table(part, rows, source)),
  );
  return { x, y: y.data };
}

export function select({ x, y }: Sample, rows: Uint32Array): Sample {
  return { x: takeRows(x, rows), y: Float64Array.from(rows, (row) => y[row]) };
}

/** Random parts of these sizes. */
export function split(sample: Sample, sizes: number[], random: Philox): Sample[] {
  const order = drawDistinct(random, sample.y.length, sample.y.length);
  let end = 0;
  return sizes.map((size) => select(sample, order.subarray(end, (end += size))));
}

export function mean(values: ArrayLike<number>): number {
  return Array.from(values).reduce((a, b) => a + b) / values.length;
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(values.length - 1) >> 1] + sorted[values.length >> 1]) / 2;
}

export function squaredError(predicted: unknown, { y }: Sample): number {
  return mean(y.map((value, i) => (value - (predicted as Float64Array)[i]) ** 2));
}

/** Each named value, for the seeds 0, 1, 2, ... */
export async function overSeeds<Name extends string>(
  count: number,
  trial: (seed: number) => Promise<Record<Name, number>>,
): Promise<Record<Name, number[]>> {
  const all = {} as Partial<Record<Name, number[]>>;
  for (let seed = 0; seed < count; seed++) {
    for (const [name, value] of Object.entries(await trial(seed)) as [Name, number][])
      (all[name] ??= []).push(value);
  }
  return all as Record<Name, number[]>;
}

export function between(name: string, value: number, low: number, high: number): Finding {
  return { name, value, low, high };
}

export function atMost(name: string, value: number, high: number): Finding {
  return between(name, value, -Infinity, high);
}

export function atLeast(name: string, value: number, low: number): Finding {
  return between(name, value, low, Infinity);
}

/** The papers on spectral series write the kernel as exp(-d^2 / (4 epsilon)). */
export function bandwidthsOf(epsilons: number[]): number[] {
  return epsilons.map((epsilon) => Math.sqrt(2 * epsilon));
}

/** t on a circle in this many columns, and t plus noise of variance 1/2. */
export function circle(rows: number, columns: number, random: Philox): Sample {
  // Two orthonormal waves span the circle's plane.
  const axis = (j: number, t: number): number =>
    columns === 2
      ? Math.cos(t - (j * Math.PI) / 2)
      : Math.sqrt(2 / columns) * Math.cos(t - (2 * Math.PI * j) / columns);
  return sampleOf(rows, () => {
    const t = 2 * Math.PI * random.uniform();
    return [...Array.from({ length: columns }, (_, j) => axis(j, t)), t + Math.SQRT1_2 * random.normal()];
  });
}
