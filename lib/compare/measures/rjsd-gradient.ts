// The gradients of the RJSD, through matrix logarithms, which stay finite at repeated eigenvalues.
import type { Waves } from '../../backend/primitives/kernels/products.js';
import { selectBackend } from '../../backend/select.js';
import { addScaled, at, dot, sum, tabulate } from '../../core/dense.js';
import { OrthantError } from '../../core/errors.js';
import { bandwidthAt, type DistanceKernel, type Kernel } from '../../core/kernel.js';
import type { Samples } from '../../core/labelings.js';
import { rowOf, zeros, type Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import { sidesOf } from '../pool.js';
import { matrixFunction } from '../whitening.js';
import { inChunks, scatterOf, type Representation } from './entropy.js';
import { centered } from './kernel-choice.js';

export interface RjsdGradients {
  /** In the rows of each sample. */
  rows: [Matrix64, Matrix64];
  /** In the frequencies, of the Fourier estimator. */
  frequencies?: Matrix64;
  /** In the logarithm of the bandwidth. */
  logBandwidth: number;
}

const LEAST_EIGENVALUE = 1e-12;

function logOver(matrix: Matrix64, trace: number, run: Run): Promise<Matrix64> {
  return matrixFunction(matrix, (value) => Math.log(Math.max(LEAST_EIGENVALUE, value / trace)), run);
}

/** Writes the gradient in the pooled rows, and returns that in the frequencies. */
async function throughWaves(samples: Samples, waves: Waves, gradient: Matrix64, run: Run): Promise<Matrix64> {
  const backend = selectBackend(run.backend);
  const { frequencies } = waves;
  const [sides, count] = [sidesOf(samples), frequencies.columns];
  const scatters = [
    await scatterOf(sides[0], waves, run.part(0, 0.1)),
    await scatterOf(sides[1], waves, run.part(0.1, 0.2)),
  ];
  const pooled = {
    ...scatters[0],
    data: scatters[0].data.map((value, place) => value + scatters[1].data[place]),
  };
  const pooledLog = await logOver(pooled, gradient.rows, run.part(0.2, 0.2));
  const inFrequencies = zeros(frequencies.rows, count);
  for (const [side, points] of sides.entries()) {
    const contrast = await logOver(scatters[side], points.rows, run.part(0.2, 0.2));
    addScaled(contrast.data, -1, pooledLog.data);
    await inChunks(
      points,
      waves,
      run.part(0.2 + 0.4 * side, 0.6 + 0.4 * side),
      async (features, chunk, first, part) => {
        const pull = await backend.multiply({ a: features, b: contrast }, part);
        const inAngles = tabulate(chunk.rows, count, (i, f) => {
          const turn =
            at(pull, i, count + f) * at(features, i, f) - at(pull, i, f) * at(features, i, count + f);
          return (2 * turn) / gradient.rows;
        });
        const inRows = await backend.multiply({ a: inAngles, b: frequencies, transposeB: true }, part);
        gradient.data.set(inRows.data, (side * samples.split + first) * gradient.columns);
        addScaled(
          inFrequencies.data,
          1,
          (await backend.multiply({ a: chunk, b: inAngles, transposeA: true }, part)).data,
        );
      },
    );
  }
  return inFrequencies;
}

async function throughKernel(
  { pooled, split }: Samples,
  kernel: Kernel,
  gradient: Matrix64,
  run: Run,
): Promise<void> {
  const spec = kernel.spec as DistanceKernel;
  if (spec.type !== 'gaussian' || spec.metric || spec.columns) {
    const message =
      'The gradient of the kernel estimator needs a Gaussian kernel on all columns; use "fourier".';
    throw new OrthantError('ERR_INVALID_ARGUMENT', message);
  }
  const backend = selectBackend(run.backend);
  const size = pooled.rows;
  const gram = await backend.kernelMatrix(
    { kernel, a: pooled, b: pooled, precision: 'float64' },
    run.part(0, 0),
  );
  const pulls = await logOver(gram, size, run.part(0, 0.8));
  for (const [begin, count] of [
    [0, split],
    [split, size - split],
  ]) {
    const own = await logOver(
      tabulate(count, count, (i, j) => at(gram, begin + i, begin + j)),
      count,
      run.part(0.8, 0.8),
    );
    for (let i = 0; i < count; i++)
      addScaled(rowOf(pulls, begin + i).subarray(begin, begin + count), -1, rowOf(own, i));
  }
  for (let place = 0; place < pulls.data.length; place++) pulls.data[place] *= gram.data[place];
  const toward = await backend.multiply({ a: pulls, b: pooled }, run.part(0.8, 1));
  for (let i = 0; i < size; i++) {
    const total = sum(rowOf(pulls, i));
    for (let k = 0; k < pooled.columns; k++) {
      rowOf(gradient, i)[k] =
        (2 * (total * at(pooled, i, k) - at(toward, i, k))) / (size * bandwidthAt(spec, k) ** 2);
    }
  }
}

export async function gradientsOf(
  given: Samples,
  { bound, waves, unit }: Representation,
  run: Run,
): Promise<RjsdGradients> {
  const samples = { ...given, pooled: centered(given.pooled) };
  const gradient = zeros(samples.pooled.rows, samples.pooled.columns);
  const frequencies = waves && (await throughWaves(samples, waves, gradient, run));
  if (!waves) await throughKernel(samples, bound, gradient, run);
  const inUnit = (matrix: Matrix64): Matrix64 => ({
    ...matrix,
    data: matrix.data.map((value) => value / unit),
  });
  const [a, b] = sidesOf({ ...samples, pooled: gradient }).map(inUnit);
  // Only the rows over the bandwidth matter, so widening it is shrinking them.
  const logBandwidth = -dot(samples.pooled.data, gradient.data) / unit;
  return { rows: [a, b], ...(frequencies && { frequencies: inUnit(frequencies) }), logBandwidth };
}
