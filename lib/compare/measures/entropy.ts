// The entropy of a sample's covariance in a kernel's feature space.
import type { Waves } from '../../backend/primitives/kernels/products.js';
import { selectBackend } from '../../backend/select.js';
import { checkChoice, checkCount, checkOptions, checkPositive, invalid } from '../../core/checks.js';
import { toMatrix } from '../../core/complete-rows.js';
import type { Data } from '../../core/data.js';
import { addScaled } from '../../core/dense.js';
import { OrthantError } from '../../core/errors.js';
import type { CompleteKernel, Kernel } from '../../core/kernel.js';
import { rowRange, zeros, type Matrix64 } from '../../core/matrix.js';
import { Run, RUN_OPTIONS, type BackendName, type RunOptions } from '../../core/run.js';
import { counted } from '../../core/words.js';
import { drawWaves } from '../../features/fourier.js';
import { chooseKernel, type KernelChoice } from './kernel-choice.js';

export interface EntropyOptions extends KernelChoice {
  /** `'kernel'` is exact and cubic in the rows, and `'fourier'` linear. By default the first up to 2,000 rows. */
  estimator?: 'kernel' | 'fourier';
  /** For `'fourier'`: how many to draw, by default 50; or your own, with a row for each column of the data. */
  frequencies?: number | Data;
  /** By default `'e'`, for nats. */
  base?: 'e' | 2;
}

export const ENTROPY_OPTIONS = ['kernel', 'bandwidth', 'estimator', 'frequencies', 'base'] as const;

/** How rows are represented: by the kernel itself, or by waves that stand for it. */
export interface Representation {
  bound: Kernel;
  waves?: Waves;
  /** Nats in the chosen unit. */
  unit: number;
}

export interface EntropySettings {
  estimator: 'kernel' | 'fourier';
  /** null beside your own frequencies. */
  kernel: CompleteKernel | null;
}

export const MOST_KERNEL_ROWS = 2000;
const CHUNK_VALUES = 1 << 21;
const LEAST_EIGENVALUE = 1e-15;

function ownWaves(given: unknown, columns: number): Waves {
  const frequencies = toMatrix('frequencies', given);
  if (frequencies.rows === columns) return { frequencies, scale: 1 / Math.sqrt(frequencies.columns) };
  const message = `frequencies has ${counted(frequencies.rows, 'row')}, but the data have ${counted(columns, 'column')}.`;
  throw new OrthantError('ERR_SHAPE', message);
}

export async function represent(
  points: Matrix64,
  options: EntropyOptions,
  mostKernelRows: number,
  run: Run,
  names?: readonly string[],
): Promise<Representation & EntropySettings> {
  const { frequencies = 50, base = 'e' }: { frequencies?: unknown; base?: unknown } = options;
  const usual = options.frequencies === undefined && points.rows <= mostKernelRows ? 'kernel' : 'fourier';
  const estimator = checkChoice('estimator', options.estimator ?? usual, ['kernel', 'fourier']);
  if (base !== 'e' && base !== 2) throw invalid('base', '"e" or 2', base);
  if (estimator === 'kernel' && options.frequencies !== undefined) {
    throw new OrthantError('ERR_INVALID_ARGUMENT', 'frequencies applies only to the estimator "fourier".');
  }
  const own = typeof frequencies === 'number' ? undefined : ownWaves(frequencies, points.columns);
  const features = 2 * (own?.frequencies.columns ?? checkCount('frequencies', frequencies));
  if (estimator === 'kernel')
    run.requireMemory(32 * points.rows ** 2, 'The kernel estimator', 'use the estimator "fourier"');
  else
    run.requireMemory(
      48 * features * (features + points.columns),
      'The Fourier estimator',
      'use fewer frequencies',
    );
  const kernel = await chooseKernel(options, points, names, run);
  checkChoice('The kernel of an entropy', kernel.spec.type, ['gaussian', 'laplace', 'matern']);
  const waves = estimator === 'fourier' ? (own ?? drawWaves(kernel, features, 'pair', run.seed)) : undefined;
  return {
    bound: kernel,
    waves,
    unit: base === 2 ? Math.LN2 : 1,
    estimator,
    kernel: own ? null : kernel.spec,
  };
}

/** Of the matrix over its trace, in nats: von Neumann's, or Renyi's for an order other than 1. */
export async function spectralEntropy(matrix: Matrix64, trace: number, run: Run, order = 1): Promise<number> {
  const { values } = await selectBackend(run.backend).eigenvalues({ matrix }, run);
  const shares = values.map((value) => value / trace).filter((share) => share > LEAST_EIGENVALUE);
  if (order === 1)
    return Math.max(
      0,
      shares.reduce((total, share) => total - share * Math.log(share), 0),
    );
  // The largest share is taken out first, so that a high order cannot underflow.
  const rest = shares.reduce((total, share) => total + (share / shares[0]) ** order, 0);
  return Math.max(0, (order * Math.log(shares[0]) + Math.log(rest)) / (1 - order));
}

/** The smaller of F'F and FF', which have the same spectrum but for zeros. */
export function smallerGram(features: Matrix64, run: Run): Promise<Matrix64> {
  const backend = selectBackend(run.backend);
  return features.rows < features.columns
    ? backend.multiply({ a: features, b: features, transposeB: true }, run)
    : backend.gram({ a: features }, run);
}

/** Visits the features of a few rows at a time. */
export async function inChunks(
  points: Matrix64,
  waves: Waves,
  run: Run,
  visit: (features: Matrix64, chunk: Matrix64, first: number, part: Run) => Promise<void>,
): Promise<void> {
  const size = Math.ceil(CHUNK_VALUES / (2 * waves.frequencies.columns));
  for (let first = 0; first < points.rows; first += size) {
    const chunk = rowRange(points, first, Math.min(points.rows, first + size));
    const part = run.part(first / points.rows, (first + chunk.rows) / points.rows);
    await visit(
      await selectBackend(run.backend).fourierFeatures({ waves, points: chunk }, part.part(0, 0.5)),
      chunk,
      first,
      part.part(0.5, 1),
    );
  }
}

/** F'F, for the rows' Fourier features F. Its trace is the number of rows. */
export async function scatterOf(points: Matrix64, waves: Waves, run: Run): Promise<Matrix64> {
  const scatter = zeros(2 * waves.frequencies.columns, 2 * waves.frequencies.columns);
  await inChunks(points, waves, run, async (features, _, __, part) => {
    addScaled(scatter.data, 1, (await selectBackend(run.backend).gram({ a: features }, part)).data);
  });
  return scatter;
}

/** A matrix with the spectrum of the rows' scatter in feature space. */
export async function spectrumMatrix(
  points: Matrix64,
  { bound, waves }: Representation,
  run: Run,
): Promise<Matrix64> {
  const backend = selectBackend(run.backend);
  if (!waves) return backend.kernelMatrix({ kernel: bound, a: points, b: points, precision: 'float64' }, run);
  if (points.rows >= 2 * waves.frequencies.columns) return scatterOf(points, waves, run);
  return smallerGram(await backend.fourierFeatures({ waves, points }, run.part(0, 0)), run);
}

/**
 * The entropy of a sample in a kernel's feature space: 0 for equal rows, and at
 * most the logarithm of their number. It is not Shannon's entropy of their density.
 * @example
 * const { entropy } = await kernelEntropy(rows, { bandwidth: 1, order: 2 });
 */
export async function kernelEntropy(
  data: Data,
  options: EntropyOptions & RunOptions & { order?: number } = {},
): Promise<{ entropy: number; order: number; seed: number; backend: BackendName } & EntropySettings> {
  checkOptions('kernelEntropy', options, ['order', ...ENTROPY_OPTIONS, ...RUN_OPTIONS]);
  const order = checkPositive('order', options.order ?? 1);
  const run = Run.start('entropy', options);
  const points = toMatrix('data', data);
  const representation = await represent(points, options, MOST_KERNEL_ROWS, run.part(0, 0));
  const { estimator, kernel, unit } = representation;
  const matrix = await spectrumMatrix(points, representation, run.part(0, 0.5));
  const entropy = (await spectralEntropy(matrix, points.rows, run.part(0.5, 1), order)) / unit;
  return { entropy, order, estimator, kernel, seed: run.seed, backend: selectBackend(run.backend).name };
}
