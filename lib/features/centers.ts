// Chooses the rows, or the points among them, that stand for a kernel matrix.
import { selectBackend } from '../backend/select.js';
import { seedIndices } from '../core/center-seeding.js';
import { checkChoice, checkCount, checkList, checkNumber, checkOptions } from '../core/checks.js';
import type { Data } from '../core/data.js';
import { drawDistinct, sum, takeRows } from '../core/dense.js';
import { callbackError, OrthantError } from '../core/errors.js';
import {
  bindKernel,
  requirePositiveDefinite,
  type CompleteKernel,
  type Kernel,
  type KernelOption,
} from '../core/kernel.js';
import { rowOf, zeros, type Matrix64 } from '../core/matrix.js';
import { Philox } from '../core/philox.js';
import { Run, RUN_OPTIONS, type BackendName, type RunOptions } from '../core/run.js';
import { kernelFor } from '../kernels/bandwidth.js';
import { readPoints } from '../kernels/points.js';
import { columnNorms, determinantChain, drawInProportion, leverageScores } from './center-rivals.js';

export const CENTER_METHODS = [
  'kernel-kmeans++',
  'uniform',
  'kmeans',
  'random-pivots',
  'largest-pivots',
  'leverage',
  'kdpp',
  'diagonal',
  'column-norm',
] as const;
export type CenterMethod = (typeof CENTER_METHODS)[number];

export interface CenterChoice {
  /** By default `'kernel-kmeans++'`. */
  method?: CenterMethod;
  /** For the two k-means: draws at each step, of which the best is kept. By default 2 + ln(count). */
  trials?: number;
  /** Steps that move each center to the mean of its rows. By default 10 for `'kmeans'`, and for kernel k-means++ with a Gaussian kernel. */
  lloyd?: number;
  /** For `'leverage'`: how its sketch is drawn. By default `'uniform'`. */
  sketch?: 'uniform' | 'diagonal';
  /** For `'kdpp'`: the length of the chain, by default 1,000, and where it starts, by default `'uniform'`. */
  steps?: number;
  start?: 'uniform' | 'kernel-kmeans++';
}

export const CENTER_OPTIONS = ['method', 'trials', 'lloyd', 'sketch', 'steps', 'start'] as const;

export interface CenterOptions extends CenterChoice, RunOptions {
  /** By default 100. There are fewer if the distinct rows run out. */
  count?: number;
  kernel?: KernelOption;
}

export interface Centers {
  centers: Matrix64;
  /** Which rows they are, unless Lloyd's steps moved them. */
  rows?: Uint32Array;
}

export interface CenterResult extends Centers {
  /** The sum of each row's squared distance to its nearest center, in the kernel's feature space. */
  potential: number;
  kernel: CompleteKernel;
  method: CenterMethod;
  seed: number;
  backend: BackendName;
}

function checkTrials(trials: unknown, count: number): number {
  return checkCount('trials', trials ?? 2 + Math.floor(Math.log(count)), { min: 1, max: 1024 });
}

/** The places of the rows that differ from every earlier one. */
export function distinctRows(points: Matrix64): Uint32Array {
  const firsts = new Map<string, number>();
  for (let i = 0; i < points.rows; i++) {
    const key = rowOf(points, i).join();
    if (!firsts.has(key)) firsts.set(key, i);
  }
  return Uint32Array.from(firsts.values());
}

async function drawRows(
  kernel: Kernel,
  points: Matrix64,
  count: number,
  choice: CenterChoice,
  run: Run,
): Promise<Uint32Array> {
  const [backend, stream] = [selectBackend(run.backend), run.stream('centers')];
  const random = new Philox(run.stream('centers', 1));
  const drawBy = (method: CenterMethod, size: number): Promise<Uint32Array> =>
    drawRows(kernel, points, Math.min(size, points.rows), { ...choice, method }, run.part(0, 0));
  switch (choice.method) {
    case 'uniform':
      return drawDistinct(new Philox(stream), points.rows, count);
    case 'diagonal':
      return drawInProportion(
        new Philox(stream),
        (await backend.kernelDiagonal({ kernel, points }, run)).values,
        count,
      );
    case 'column-norm':
      return drawInProportion(random, await columnNorms(kernel, points, run), count);
    case 'leverage': {
      run.requireMemory(64 * points.rows * count, 'Leverage scores', 'use another method');
      const sketch = await drawBy(
        checkChoice('sketch', choice.sketch ?? 'uniform', ['uniform', 'diagonal']),
        2 * count,
      );
      return drawInProportion(
        random,
        await leverageScores(kernel, points, takeRows(points, sketch), count, run),
        count,
      );
    }
    case 'kdpp': {
      run.requireMemory(64 * count ** 2, 'The k-DPP', 'use fewer centers');
      const start = await drawBy(
        checkChoice('start', choice.start ?? 'uniform', ['uniform', 'kernel-kmeans++']),
        count,
      );
      return determinantChain(
        kernel,
        points,
        { start, steps: checkCount('steps', choice.steps ?? 1000, { min: 0 }), random },
        run,
      );
    }
    case 'random-pivots':
    case 'largest-pivots': {
      run.requireMemory(8 * points.rows * count, 'Pivoted Cholesky', 'use the method "kernel-kmeans++"');
      const [pivoting, block] =
        choice.method === 'random-pivots'
          ? (['random', Math.min(100, Math.ceil(count / 32))] as const)
          : (['largest', 1] as const);
      const { pivots } = await backend.pivotedCholesky(
        { kernel, points, rank: count, pivoting, block, floor: 0, stream },
        run,
      );
      return pivots.length > 0 ? pivots : Uint32Array.of(0);
    }
    default:
      return (
        await backend.seedCenters(
          { kernel, points, count, trials: checkTrials(choice.trials, count), stream },
          run,
        )
      ).rows;
  }
}

/** A cluster with no rows keeps its center. */
function clusterMeans(points: Matrix64, nearest: Uint32Array, centers: Matrix64): Matrix64 {
  const { columns } = points;
  const [gaps, sizes] = [zeros(centers.rows, columns).data, new Float64Array(centers.rows)];
  for (let i = 0; i < points.rows; i++) {
    const start = nearest[i] * columns;
    sizes[nearest[i]]++;
    for (let j = 0; j < columns; j++)
      gaps[start + j] += points.data[i * columns + j] - centers.data[start + j];
  }
  return {
    ...centers,
    data: centers.data.map((value, i) => value + gaps[i] / (sizes[Math.floor(i / columns)] || 1)),
  };
}

/** Lloyd's steps, each kept only if it lowers the potential that `kernel` measures. */
async function refine(
  kernel: Kernel,
  points: Matrix64,
  start: Centers,
  steps: number,
  run: Run,
): Promise<Centers> {
  const assign = (centers: Matrix64): Promise<{ nearest: Uint32Array; distances: Float64Array }> =>
    selectBackend(run.backend).nearestCenters({ kernel, points, centers }, run.part(0, 0));
  let [best, assignment] = [start, await assign(start.centers)];
  for (let step = 1; step <= steps; step++) {
    const centers = clusterMeans(points, assignment.nearest, best.centers);
    const next = await assign(centers);
    if (!(sum(next.distances) < sum(assignment.distances))) break;
    [best, assignment] = [{ centers }, next];
    run.report(step / steps);
  }
  return best;
}

/** Up to `count` distinct centers for checked points. */
export async function chooseCenters(
  kernel: Kernel,
  points: Matrix64,
  count: number,
  choice: CenterChoice,
  run: Run,
): Promise<Centers> {
  const method = checkChoice('method', choice.method ?? 'kernel-kmeans++', CENTER_METHODS);
  const { spec } = kernel;
  const refines = method === 'kmeans' || (method === 'kernel-kmeans++' && spec.type === 'gaussian');
  const steps = checkCount('lloyd', choice.lloyd ?? (refines ? 10 : 0), { min: 0 });
  // Plain k-means is kernel k-means with the linear kernel, whose distances need rows near the origin.
  const origin = method === 'kmeans' ? rowOf(points, 0) : undefined;
  const move = (matrix: Matrix64, sign: number): Matrix64 =>
    origin
      ? { ...matrix, data: matrix.data.map((value, i) => value + sign * origin[i % origin.length]) }
      : matrix;
  const [measure, moved] = [origin ? bindKernel('linear', points.columns) : kernel, move(points, -1)];
  const drawn = await drawRows(
    measure,
    moved,
    Math.min(count, points.rows),
    { ...choice, method },
    run.part(0, steps > 0 ? 0.5 : 1),
  );
  const rows = distinctRows(takeRows(points, drawn)).map((place) => drawn[place]);
  const refined =
    steps > 0
      ? await refine(measure, moved, { centers: takeRows(moved, rows), rows }, steps, run.part(0.5, 1))
      : { rows };
  return 'centers' in refined && !refined.rows
    ? { centers: move(refined.centers, 1) }
    : { centers: takeRows(points, rows), rows };
}

/**
 * Centers for a low-rank approximation of the kernel matrix, by default from kernel k-means++ (Oglic and
 * Gärtner 2017). That takes O(n d count trials) time and O(n trials) memory, and never forms the matrix.
 * @example
 * const { centers } = await selectCenters(x, { count: 500, kernel: { type: 'gaussian', bandwidth: 2 } });
 */
export async function selectCenters(data: Data, options: CenterOptions = {}): Promise<CenterResult> {
  checkOptions('selectCenters', options, ['count', 'kernel', ...CENTER_OPTIONS, ...RUN_OPTIONS]);
  const run = Run.start('choosing centers', options);
  const [points, count] = [readPoints('data', data), checkCount('count', options.count ?? 100)];
  const kernel = requirePositiveDefinite(
    'selectCenters',
    await kernelFor(options.kernel, points, run, points.names),
  );
  run.requireMemory(
    8 * points.rows * (4 * points.columns + checkTrials(options.trials, count)),
    'selectCenters',
    'pass a sample of the rows',
  );
  const chosen = await chooseCenters(kernel, points, count, options, run.part(0, 0.95));
  const backend = selectBackend(run.backend);
  const { distances } = await backend.nearestCenters(
    { kernel, points, centers: chosen.centers },
    run.part(0.95, 1),
  );
  return {
    ...chosen,
    potential: sum(distances),
    kernel: kernel.spec,
    method: options.method ?? 'kernel-kmeans++',
    seed: run.seed,
    backend: backend.name,
  };
}

/**
 * Kernel k-means++ on strings, graphs or anything else that your own kernel compares. For a precomputed
 * matrix, let the items be its indices. It calls the kernel about n count trials times.
 * @example
 * const { rows } = await selectItems(words, (a, b) => sharedTrigrams(a, b), { count: 50 });
 */
export async function selectItems<Item>(
  items: readonly Item[],
  kernel: (a: Item, b: Item) => number,
  options: RunOptions & Pick<CenterOptions, 'count' | 'trials'> = {},
): Promise<{ rows: Uint32Array; seed: number }> {
  checkOptions('selectItems', options, ['count', 'trials', ...RUN_OPTIONS]);
  const run = Run.start('choosing centers', options);
  const own = checkList('items', items, (_, item) => item as Item);
  if (own.length === 0) throw new OrthantError('ERR_EMPTY', 'There are no items; give at least one.');
  const count = Math.min(own.length, checkCount('count', options.count ?? 100));
  const value = (i: number, j: number): number => {
    try {
      return checkNumber('Its value', kernel(own[i], own[j]));
    } catch (error) {
      throw callbackError(`The kernel, on items ${i} and ${j},`, error);
    }
  };
  const plan = {
    count,
    trials: checkTrials(options.trials, count),
    random: new Philox(run.stream('centers')),
  };
  const rows = await seedIndices({ size: own.length, value }, plan, run);
  run.report(1);
  return { rows, seed: run.seed };
}
