// Endless sequences of random features phi with E phi(x) phi(y) = k(x, y). Feature j depends on the seed and j
// alone. Saved models hold only those, so what is drawn here is part of the file format.
import type { Backend } from '../../backend/backend.js';
import { paddedWidth, type Basis } from '../../backend/primitives/training/source.js';
import {
  checkArray,
  checkChoice,
  checkCount,
  checkFunction,
  checkNumber,
  checkRecord,
  checkText,
} from '../../core/checks.js';
import { columnOf, dot } from '../../core/dense.js';
import { callbackError, OrthantError } from '../../core/errors.js';
import {
  bandwidthAt,
  bindKernel,
  type DistanceKernel,
  type DotKernel,
  type KernelSetting,
} from '../../core/kernel.js';
import { zeros } from '../../core/matrix.js';
import { savedFunction, type LoadOptions } from '../../core/model-file.js';
import { streamOf } from '../../core/philox.js';
import { describe, quote } from '../../core/words.js';
import { Random } from '../../random/random.js';

export type Feature = (row: Float64Array) => number;

/** Your own random features. A model saves the name; hand the sampler back to `loadModel` under it. */
export interface Sampler {
  name: string;
  /** Makes feature number `index`, using no randomness but that of `random`. */
  draw(random: Random, index: number): Feature;
}

export type Family =
  | { type: 'fourier' | 'fastfood' | 'binning'; kernel: DistanceKernel }
  | { type: 'sparse-gaussian'; kernel: DistanceKernel; nonzeros: number }
  | { type: 'polynomial'; kernel: DotKernel }
  | { type: 'perceptron'; center: Float64Array; radius: number }
  | { type: 'own'; sampler: Sampler };

export type KernelFamily = Extract<Family, { kernel: unknown }>['type'];

const KERNELS_OF: Record<KernelFamily, string[]> = {
  fourier: ['gaussian', 'laplace', 'matern'],
  fastfood: ['gaussian'],
  'sparse-gaussian': ['gaussian'],
  binning: ['laplace'],
  polynomial: ['polynomial'],
};

export interface Draw {
  family: Family;
  inputs: number;
  seed: number;
}

/** Checks a kernel against the kind of features, and fills in its defaults. */
export function kernelFamily(
  type: KernelFamily,
  given: { kernel?: unknown; nonzeros?: unknown },
  inputs: number,
  setting?: KernelSetting,
): Family {
  const kernel = bindKernel(given.kernel, inputs, setting).spec as DistanceKernel & Omit<DotKernel, 'type'>;
  checkChoice(`The kernel of ${type} features`, kernel.type, KERNELS_OF[type]);
  if (kernel.columns || kernel.metric) {
    const advice = 'transform the rows first, or use a map from fourierFeatures';
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      `These features take no kernel columns or metric; ${advice}.`,
    );
  }
  if (type === 'binning') checkChoice('The norm of binning features', kernel.norm, ['l1']);
  if (type === 'polynomial') checkNumber('kernel.offset', kernel.offset, { min: 0 });
  if (type !== 'sparse-gaussian') return { type, kernel } as Family;
  return {
    type,
    kernel,
    nonzeros: checkCount('nonzeros', given.nonzeros ?? Math.min(5, inputs), { min: 1, max: inputs }),
  };
}

export function ownFamily(name: string, given: unknown): Family {
  const sampler = checkRecord(name, given);
  checkText(`${name}.name`, sampler.name);
  checkFunction(`${name}.draw`, sampler.draw);
  return { type: 'own', sampler: given as Sampler };
}

export function familyState(family: Family): object {
  return family.type === 'own' ? { type: 'own', name: family.sampler.name } : family;
}

export function openFamily(saved: unknown, inputs: number, options: LoadOptions): Family {
  const state = checkRecord('family', saved);
  const type = checkChoice('type', state.type, [
    'own',
    'perceptron',
    ...(Object.keys(KERNELS_OF) as KernelFamily[]),
  ]);
  if (type === 'own') return ownFamily('The sampler', savedFunction(options, checkText('name', state.name)));
  if (type !== 'perceptron') return kernelFamily(type, state, inputs);
  return {
    type,
    center: checkArray('center', state.center, Float64Array, inputs),
    radius: checkNumber('radius', state.radius),
  };
}

/** Whether `drawBasis` serves the family. Otherwise `drawFeature` does. */
export function hasBasis({ type }: Family): boolean {
  return type !== 'own' && type !== 'binning' && type !== 'polynomial';
}

/** How many numbers describe one feature. */
export function valuesPerFeature({ family, inputs }: Draw): number {
  return family.type === 'sparse-gaussian' ? 2 * family.nonzeros : family.type === 'fastfood' ? 4 : inputs;
}

function drawWaves(
  backend: Backend,
  seed: number,
  ids: Uint32Array,
  bandwidths: Float64Array,
  { type, norm, nu = 0.5 }: Pick<DistanceKernel, 'type' | 'norm' | 'nu'> = { type: 'gaussian' },
): Basis {
  const law = { cauchy: norm === 'l1', freedom: type === 'gaussian' || norm === 'l1' ? 0 : 2 * nu };
  const [frequencies, phases] = [zeros(bandwidths.length, ids.length), new Float64Array(ids.length)];
  for (let first = 0, count = 1; first < ids.length; first += count, count = 1) {
    while (ids[first + count] === ids[first] + count) count++;
    const drawn = backend.seededWaves({
      stream: streamOf(seed, 'features', ids[first]),
      count,
      bandwidths,
      ...law,
    });
    phases.set(drawn.phases, first);
    for (let k = 0; k < bandwidths.length; k++) {
      for (let j = 0; j < count; j++)
        frequencies.data[k * ids.length + first + j] = drawn.frequencies.data[k * count + j];
    }
  }
  return { projection: 'dense', activation: 'cosine', frequencies, phases, scale: Math.SQRT2 };
}

function randomFor(seed: number, id: number): Random {
  return Random.of(streamOf(seed, 'sampling', id));
}

/** Gives each wave's few values distinct columns. */
function scatter(waves: Basis, { inputs, seed }: Draw, kernel: DistanceKernel, ids: Uint32Array): Basis {
  const { data, rows } = waves.frequencies;
  const positions = new Uint32Array(data.length);
  ids.forEach((id, j) => {
    const [random, chosen] = [randomFor(seed, id), new Set<number>()];
    while (chosen.size < rows) chosen.add(random.integer(inputs));
    [...chosen].forEach((column, k) => {
      positions[k * ids.length + j] = column;
      data[k * ids.length + j] /= bandwidthAt(kernel, column);
    });
  });
  return { ...waves, projection: 'sparse', positions };
}

/** Turns each wave into a plane at a uniform distance from the center. */
function toPlanes(waves: Basis, center: Float64Array, radius: number): Basis {
  const phases = waves.phases.map((phase, j) => {
    const normal = columnOf(waves.frequencies, j);
    return Math.sqrt(dot(normal, normal)) * radius * (1 - phase / Math.PI) - dot(normal, center);
  });
  return { ...waves, activation: 'sign', phases, scale: 1 };
}

/** Fastfood (Le, Sarlos and Smola 2013), for consecutive features from the start of a block. */
function drawFastfood(waves: Basis, { inputs, seed }: Draw, kernel: DistanceKernel, first: number): Basis {
  const size = paddedWidth(inputs);
  const length = size * Math.ceil(waves.phases.length / size);
  const [frequencies, positions] = [zeros(3, length), new Uint32Array(length)];
  for (let start = 0; start < length; start += size) {
    const random = randomFor(seed, first + start);
    const normals = random.normals(size);
    const spread = Math.sqrt(size * dot(normals, normals));
    positions.set(random.permutation(size), start);
    frequencies.data.set(normals, length + start);
    for (let k = 0; k < size; k++) {
      frequencies.data[start + k] = (2 * random.integer(2) - 1) / (k < inputs ? bandwidthAt(kernel, k) : 1);
      frequencies.data[2 * length + start + k] = Math.sqrt(2 * random.gamma(size / 2)) / spread;
    }
  }
  return { ...waves, projection: 'fastfood', frequencies, positions };
}

export function drawBasis(draw: Draw, ids: Uint32Array, backend: Backend): Basis {
  const { family, inputs, seed } = draw;
  const unit = (width: number): Basis => drawWaves(backend, seed, ids, new Float64Array(width).fill(1));
  if (family.type === 'sparse-gaussian') return scatter(unit(family.nonzeros), draw, family.kernel, ids);
  if (family.type === 'perceptron') return toPlanes(unit(inputs), family.center, family.radius);
  const { kernel } = family as { kernel: DistanceKernel };
  if (family.type === 'fastfood') return drawFastfood(unit(0), draw, kernel, ids[0]);
  return drawWaves(
    backend,
    seed,
    ids,
    new Float64Array(inputs).map((_, k) => bandwidthAt(kernel, k)),
    kernel,
  );
}

/** A product of projections on random signs (Kar and Karnick 2012). */
function polynomialFeature(
  { scale = 1, offset = 0, degree = 1 }: DotKernel,
  inputs: number,
  random: Random,
): Feature {
  const terms = Array.from({ length: degree }, () =>
    new Float64Array(inputs + 1).map(() => 2 * random.integer(2) - 1),
  );
  const [slope, lift] = [Math.sqrt(scale), Math.sqrt(offset)];
  return (row) =>
    terms.reduce((product, signs) => product * (slope * dot(row, signs) + lift * signs[inputs]), 1);
}

/** A random sign for each cell of a random grid (Rahimi and Recht 2007). */
function binningFeature(kernel: DistanceKernel, inputs: number, random: Random): Feature {
  const pitches = new Float64Array(inputs).map((_, k) => random.gamma(2) * bandwidthAt(kernel, k));
  const shifts = random.uniforms(inputs);
  const salt = random.integer(2 ** 31);
  return (row) => {
    let hash = salt;
    for (let k = 0; k < inputs; k++) {
      hash = Math.imul(hash ^ Math.floor(row[k] / pitches[k] - shifts[k]), 0x85ebca6b);
      hash = Math.imul(hash ^ (hash >>> 15), 0xc2b2ae35);
      hash ^= hash >>> 13;
    }
    return hash < 0 ? -1 : 1;
  };
}

function ownFeature(sampler: Sampler, random: Random, id: number): Feature {
  const where = `Feature ${id} of the sampler ${quote(sampler.name)}`;
  const guarded = <Result>(call: () => Result): Result => {
    try {
      return call();
    } catch (error) {
      throw callbackError(where, error);
    }
  };
  const feature = checkFunction(
    where,
    guarded(() => sampler.draw(random, id)),
  );
  return (row) => {
    const value = guarded(() => feature(row));
    if (Number.isFinite(value)) return value;
    throw new OrthantError(
      'ERR_NOT_FINITE',
      `${where} gave ${describe(value)}; it must give a finite number.`,
    );
  };
}

export function drawFeature({ family, inputs, seed }: Draw, id: number): Feature {
  const random = randomFor(seed, id);
  if (family.type === 'own') return ownFeature(family.sampler, random, id);
  if (family.type === 'polynomial') return polynomialFeature(family.kernel, inputs, random);
  return binningFeature((family as { kernel: DistanceKernel }).kernel, inputs, random);
}
