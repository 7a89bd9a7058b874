import { sum as total } from '../../../core/dense.js';
import { OrthantError } from '../../../core/errors.js';
import { hilbertDigits } from '../../../core/hilbert.js';
import { rowOf } from '../../../core/matrix.js';
import type { ResamplingPrimitives } from '../../primitives/particles/resampling.js';
import { points as random } from './points.js';
import { DRAWS, type Take } from './schemes.js';

function checkWeight(value: number, particle: number, log: boolean): void {
  if (value < Infinity && (log || value >= 0)) return;
  const found = `of particle ${particle} (counting from 0) is ${value < 0 ? 'negative' : value}`;
  throw new OrthantError(
    value < 0 ? 'ERR_INVALID_ARGUMENT' : 'ERR_NOT_FINITE',
    log
      ? `The log-weight ${found}; it must be finite or -Infinity.`
      : `The weight ${found}; it must be finite and at least 0.`,
  );
}

/** The weights, scaled so that the largest is 1 unless all are zero. */
function scaled(values: Float64Array, log: boolean): { largest: number; weights: Float64Array } {
  values.forEach((value, particle) => {
    checkWeight(value, particle, log);
  });
  const zero = log ? -Infinity : 0;
  const largest = values.reduce((most, value) => Math.max(most, value), zero);
  const scale = (value: number): number => (log ? Math.exp(value - largest) : value / largest);
  return { largest, weights: values.map((value) => (value === zero ? 0 : scale(value))) };
}

function columnOf(points: Float64Array, dim: number, j: number): Float64Array {
  return new Float64Array(points.length / dim).map((_, i) => points[i * dim + j]);
}

function orderOf(keys: Float64Array | string[]): number[] {
  return [...keys.keys()].sort((a, b) => Number(keys[a] > keys[b]) - Number(keys[a] < keys[b]));
}

function toCube(column: Float64Array): Float64Array {
  const gaps = column.map((value) => value - column[0]);
  const mean = total(gaps) / gaps.length;
  const spread = Math.sqrt(total(gaps.map((gap) => (gap - mean) ** 2)) / gaps.length);
  return gaps.map((gap) => (spread > 0 ? 1 / (1 + Math.exp((mean - gap) / spread)) : 0.5));
}

export const resampling: ResamplingPrimitives = {
  sumWeights(values, log, out) {
    const { largest, weights } = scaled(values, log);
    const sum = total(weights);
    out?.set(weights.map((weight) => weight && weight / sum));
    return { largest, sum, ess: sum && sum ** 2 / total(weights.map((weight) => weight ** 2)) };
  },

  resample(values, log, scheme, uniforms, out) {
    const { weights } = scaled(values, log);
    if (total(weights) === 0) {
      throw new OrthantError('ERR_NUMERICAL', 'Every weight is zero, so there is no particle to choose.');
    }
    const take: Take = (count) => {
      const taken = new Float64Array(count);
      if ('seed' in uniforms) random.fillRandom(taken, uniforms, 0, false, 1);
      else if (uniforms.length >= count) taken.set(uniforms.subarray(0, count));
      else
        throw new OrthantError(
          'ERR_SHAPE',
          `This draw needs ${count} uniforms, but was given ${uniforms.length}.`,
        );
      return taken;
    };
    if (out.length > 0) out.set(DRAWS[scheme](weights, out.length, take));
  },

  async resampleBatch({ values, log, scheme, count, stream }, run) {
    const ancestors = new Uint32Array(values.rows * count);
    for (let b = 0; b < values.rows; b++) {
      const out = ancestors.subarray(b * count, (b + 1) * count);
      try {
        resampling.resample(rowOf(values, b), log, scheme, { ...stream, index: stream.index + b }, out, 1);
      } catch (error) {
        throw error instanceof OrthantError
          ? new OrthantError(error.code, `Row ${b}: ${error.message}`)
          : error;
      }
      await run.breathe((b + 1) / values.rows);
    }
    return { ancestors };
  },

  gatherParticles(points, dim, ancestors, out) {
    if (ancestors.some((ancestor) => ancestor * dim >= points.length)) {
      throw new OrthantError('ERR_INVALID_ARGUMENT', 'An ancestor is past the last particle.');
    }
    for (let k = 0; k < out.length; k++) out[k] = points[ancestors[Math.floor(k / dim)] * dim + (k % dim)];
  },

  hilbertOrder(points, dim, inCube, out) {
    const bits = Math.max(2, Math.min(16, Math.floor(64 / dim)));
    const cellsOf = (column: Float64Array): Float64Array =>
      (inCube ? column : toCube(column)).map((u) =>
        Math.max(0, Math.min(2 ** bits - 1, Math.floor(u * 2 ** bits))),
      );
    const keysOf = (cells: Float64Array[]): string[] =>
      Array.from(out, (_, i) =>
        hilbertDigits(
          cells.map((column) => column[i]),
          bits,
        ),
      );
    out.set(
      orderOf(
        dim === 1 ? points : keysOf(Array.from({ length: dim }, (_, j) => cellsOf(columnOf(points, dim, j)))),
      ),
    );
  },

  weightedMoments(points, dim, weights, mean, covariance) {
    const average = (value: (i: number) => number): number =>
      total(weights.map((weight, i) => weight * value(i))) / total(weights);
    for (let j = 0; j < dim; j++) {
      mean[j] = average((i) => points[i * dim + j]);
      for (let k = 0; covariance && k <= j; k++) {
        const product = average((i) => (points[i * dim + j] - mean[j]) * (points[i * dim + k] - mean[k]));
        covariance[j * dim + k] = covariance[k * dim + j] = product;
      }
    }
  },

  weightedQuantiles(points, dim, weights, chances, out) {
    for (let j = 0; j < dim; j++) {
      const order = orderOf(columnOf(points, dim, j));
      let sum = 0;
      const sums = order.map((i) => (sum += weights[i]));
      chances.forEach((chance, p) => {
        const place = sums.findIndex((reached) => reached > 0 && reached >= chance * sum * (1 - 2 ** -44));
        out[p * dim + j] = points[order[place] * dim + j];
      });
    }
  },
};
