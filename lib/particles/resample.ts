// Resampling: from weighted particles to the indices of their offspring's ancestors.
import { MAX_PARTICLES, SCHEMES, type Scheme } from '../backend/primitives/particles/resampling.js';
import { countsToAncestors as expandCounts } from '../backend/reference/particles/schemes.js';
import { selectBackend } from '../backend/select.js';
import { checkArray, checkChoice, checkCount, checkFlag, checkNumber, checkOptions } from '../core/checks.js';
import type { Data } from '../core/data.js';
import { OrthantError } from '../core/errors.js';
import { allocate, type Matrix64 } from '../core/matrix.js';
import { streamOf } from '../core/philox.js';
import { checkSeed, Run, RUN_OPTIONS, type BackendName, type RunOptions } from '../core/run.js';
import { immediate, toDoubles, type ImmediateOptions } from '../random/immediate.js';
import { Random } from '../random/random.js';
import { toIndices, toWeights } from './arrays.js';
import { readCells } from './cells.js';

export interface DrawOptions {
  /** By default `'systematic'`, the cheapest. `'stratified'` and `'ssp'` are safe for any order of particles. */
  scheme?: Scheme;
  /** How many ancestors to draw. By default as many as there are weights. */
  count?: number;
  /** Whether the weights are logarithms, among which -Infinity is a weight of zero. */
  log?: boolean;
}

export interface ResampleOptions extends DrawOptions, ImmediateOptions {
  seed?: number;
  /** The random numbers to use, in place of a seed. */
  uniforms?: ArrayLike<number>;
  /** A permutation of the particles to resample along, such as `hilbertSort` gives. */
  order?: ArrayLike<number>;
  /** Puts the ancestors in a random order, so that any part of them is a fair sample. */
  shuffle?: boolean;
  /** An array to fill and return. */
  out?: Uint32Array;
}

const DRAW_OPTIONS = ['scheme', 'count', 'log'];
const OPTIONS = [...DRAW_OPTIONS, 'seed', 'uniforms', 'order', 'shuffle', 'out'];

function checkDraw(
  { scheme = 'systematic', count, log = false }: DrawOptions,
  size: number,
): Required<DrawOptions> {
  checkCount('count', count ?? size, { min: 0, max: MAX_PARTICLES });
  if (checkChoice('scheme', scheme, SCHEMES) === 'killing' && (count ?? size) !== size) {
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      'The killing scheme draws one ancestor for each weight; leave out count.',
    );
  }
  return { scheme, count: count ?? size, log: checkFlag('log', log) };
}

function toUniforms(name: string, value: unknown, ascending = false): Float64Array {
  const uniforms = toDoubles(name, value);
  for (let k = 0, min = 0; k < uniforms.length; k++) {
    if (!(uniforms[k] >= min && uniforms[k] < 1))
      checkNumber(`${name}[${k}]`, uniforms[k], { min, below: 1 });
    if (ascending) min = uniforms[k];
  }
  return uniforms;
}

function toOrder(value: unknown, size: number): Uint32Array {
  const order = toIndices('order', value, size);
  const met = new Uint8Array(size);
  for (const particle of order) met[particle] = 1;
  if (order.length === size && !met.includes(0)) return order.slice();
  throw new OrthantError('ERR_INVALID_ARGUMENT', `order must name each of the ${size} particles once.`);
}

/**
 * Draws ancestors, each particle as often as its weight deserves on average. The weights need not sum to 1,
 * and one of zero is never chosen. Time is O(weights + count).
 *
 * The ancestors ascend, unless the scheme is `'killing'` or `order` or `shuffle` is given. So the first
 * few are not a random subsample.
 * @example
 * const ancestors = resample([0.1, 0.6, 0.3], { count: 10, seed: 1 });
 */
export function resample(weights: Data, options: ResampleOptions = {}): Uint32Array {
  const { backend, threads } = immediate('resample', options, OPTIONS);
  let values = toWeights('weights', weights);
  const given = options.out && checkArray('out', options.out, Uint32Array, options.count);
  const { scheme, count, log } = checkDraw(
    { ...options, count: options.count ?? given?.length },
    values.length,
  );
  const seed = checkSeed(options.seed);
  const uniforms = options.uniforms ? toUniforms('uniforms', options.uniforms) : streamOf(seed, 'resampling');
  const order = options.order && toOrder(options.order, values.length);
  const shuffle = checkFlag('shuffle', options.shuffle ?? false);
  if (order) {
    // This names a bad weight by its own place, and not by its place in the order.
    backend.sumWeights(values, log, null, threads);
    const unordered = values;
    values = allocate(Float64Array, values.length);
    backend.gatherParticles(unordered, 1, order, values, threads);
  }
  const out = given ?? allocate(Uint32Array, count);
  backend.resample(values, log, scheme, uniforms, out, threads);
  if (order) for (let k = 0; k < count; k++) out[k] = order[out[k]];
  return shuffle ? Random.of(streamOf(seed, 'shuffle')).shuffle(out) : out;
}

/** The same draw as `resample`, as the number of offspring of each particle. */
export function offspringCounts(weights: Data, options: Omit<ResampleOptions, 'out'> = {}): Uint32Array {
  checkOptions('offspringCounts', options, [...OPTIONS.slice(0, -1), 'backend', 'threads']);
  const values = toWeights('weights', weights);
  return ancestorsToCounts(resample(values, options), values.length);
}

/** How often each of `size` particles occurs. By default they go up to the largest ancestor. */
export function ancestorsToCounts(ancestors: ArrayLike<number>, size?: number): Uint32Array {
  const chosen = toIndices(
    'ancestors',
    ancestors,
    checkCount('size', size ?? MAX_PARTICLES, { min: 0, max: MAX_PARTICLES }),
  );
  const counts = allocate(
    Uint32Array,
    size ?? chosen.reduce((most, ancestor) => Math.max(most, ancestor + 1), 0),
  );
  for (const ancestor of chosen) counts[ancestor]++;
  return counts;
}

/** Each particle's index, as many times as its count. */
export function countsToAncestors(counts: ArrayLike<number>): Uint32Array {
  const copies = toIndices('counts', counts, MAX_PARTICLES);
  const total = copies.reduce((sum, count) => sum + count, 0);
  return expandCounts(copies, checkCount('The sum of the counts', total, { max: MAX_PARTICLES }));
}

/**
 * For each of some ascending points in [0, 1), the first particle whose running share of the weight is above it.
 * @example
 * inverseCdf([0.1, 0.5, 0.9], [1, 2, 1]); // 0, 1, 2
 */
export function inverseCdf(
  sortedUniforms: ArrayLike<number>,
  weights: Data,
  options: ImmediateOptions & { log?: boolean } = {},
): Uint32Array {
  const { backend, threads } = immediate('inverseCdf', options, ['log']);
  const points = toUniforms('sortedUniforms', sortedUniforms, true);
  const out = new Uint32Array(points.length);
  backend.resample(
    toWeights('weights', weights),
    checkFlag('log', options.log ?? false),
    'sorted',
    points,
    out,
    threads,
  );
  return out;
}

export interface ResampledBatch {
  /** Row b, of `count` ancestors, is drawn from row b of the weights. */
  ancestors: { data: Uint32Array; rows: number; columns: number };
  seed: number;
  backend: BackendName;
}

/**
 * Resamples each row of weights independently, in one call and on every thread. Row 0 gets the draw that
 * `resample` makes with the same seed.
 * @example
 * const { ancestors } = await resampleBatch([[1, 2, 1], [5, 0, 1]], { count: 8 });
 */
export async function resampleBatch(
  weights: Data,
  options: DrawOptions & RunOptions = {},
): Promise<ResampledBatch> {
  checkOptions('resampleBatch', options, [...DRAW_OPTIONS, ...RUN_OPTIONS]);
  const run = Run.start('resampling', options);
  const backend = selectBackend(run.backend);
  const values: Matrix64 = readCells('weights', weights);
  const draw = checkDraw(options, values.columns);
  run.requireMemory(
    values.rows * (16 * values.columns + 4 * draw.count),
    'Resampling',
    'pass fewer rows at a time',
  );
  const { ancestors } = await backend.resampleBatch(
    { values, ...draw, stream: run.stream('resampling') },
    run,
  );
  return {
    ancestors: { data: ancestors, rows: values.rows, columns: draw.count },
    seed: run.seed,
    backend: backend.name,
  };
}
