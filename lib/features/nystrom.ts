// The Nystrom map (Williams and Seeger 2001).
import { selectBackend } from '../backend/select.js';
import { checkCount, checkList, checkMatrix, checkOptions, checkText } from '../core/checks.js';
import type { Data } from '../core/data.js';
import { bindKernel, requirePositiveDefinite, type Kernel, type KernelOption } from '../core/kernel.js';
import type { Matrix64 } from '../core/matrix.js';
import type { LoadOptions } from '../core/model-file.js';
import { checkSeed, Run, RUN_OPTIONS, type BackendChoice, type RunOptions } from '../core/run.js';
import { kernelFor } from '../kernels/bandwidth.js';
import { readMatching, readPoints, type Layout } from '../kernels/points.js';
import { CENTER_OPTIONS, chooseCenters, type CenterChoice } from './centers.js';
import { FeatureMap, type FeatureMapState } from './feature-map.js';
import { normalEquations } from './normal-equations.js';
import { whitening } from './whitening.js';

export interface NystromOptions extends CenterChoice, RunOptions {
  kernel?: KernelOption;
  /** How many to choose, or your own. By default 100, or rank ln(rank) if a rank is given. */
  centers?: number | Data;
  /** The most features to keep: those that explain most of the kernel matrix of the data. */
  rank?: number;
}

interface NystromFields {
  kernel: Kernel;
  centers: Matrix64;
  projection: Matrix64;
  names?: readonly string[];
  seed: number;
}

/** z(x) = k(x, centers) projection */
export class NystromMap extends FeatureMap {
  constructor(
    readonly fields: NystromFields,
    backend: BackendChoice,
  ) {
    super({ columns: fields.centers.columns, names: fields.names }, fields.projection.columns, backend);
  }

  static open(state: Record<string, unknown>, { backend = 'auto' }: LoadOptions): NystromMap {
    const centers = checkMatrix('centers', state.centers);
    const projection = checkMatrix('projection', state.projection, { rows: centers.rows });
    const names = state.names === undefined ? undefined : checkList('names', state.names, checkText);
    return new NystromMap(
      {
        kernel: bindKernel(state.kernel, centers.columns),
        centers,
        projection,
        names,
        seed: checkSeed(state.seed),
      },
      backend,
    );
  }

  get centers(): Matrix64 {
    return this.fields.centers;
  }

  get seed(): number {
    return this.fields.seed;
  }

  mapRows(points: Matrix64, run: Run): Promise<Matrix64> {
    const { kernel, centers, projection } = this.fields;
    return selectBackend(run.backend).kernelApply(
      { kernel, a: points, b: centers, v: projection, precision: 'float64' },
      run,
    );
  }

  override async mapTimes(points: Matrix64, weights: Matrix64, run: Run): Promise<Matrix64> {
    const projection = await selectBackend(run.backend).multiply(
      { a: this.fields.projection, b: weights },
      run.part(0, 0),
    );
    return new NystromMap({ ...this.fields, projection }, this.backend).mapRows(points, run);
  }

  mapRow(row: Float64Array, out: Float64Array): void {
    const { kernel, centers, projection } = this.fields;
    selectBackend(this.backend).kernelExpansion(kernel, centers, row, projection, out);
  }

  state(): FeatureMapState {
    return { kind: 'nystrom', ...this.fields, kernel: this.fields.kernel.spec };
  }
}

export const NYSTROM_OPTIONS = ['kernel', 'centers', 'rank', ...CENTER_OPTIONS, ...RUN_OPTIONS];

/** The map for checked points. */
export async function makeNystromMap(
  points: Matrix64 & Layout,
  options: NystromOptions,
  run: Run,
): Promise<NystromMap> {
  const rank = options.rank === undefined ? undefined : checkCount('rank', options.rank);
  const given = options.centers ?? (rank ? Math.max(rank, Math.ceil(rank * Math.log(rank))) : 100);
  const wanted =
    typeof given === 'number' ? checkCount('centers', given) : readMatching('centers', given, points);
  const kernel = requirePositiveDefinite(
    'The Nystrom map',
    await kernelFor(options.kernel, points, run, points.names),
  );
  const centers =
    typeof wanted === 'number'
      ? (await chooseCenters(kernel, points, wanted, options, run.part(0, 0.5))).centers
      : wanted;
  const fields = {
    kernel,
    centers,
    projection: await whitening(kernel, centers, run.part(0.5, 0.6)),
    names: points.names,
    seed: run.seed,
  };
  const whole = new NystromMap(fields, run.backend);
  if (rank === undefined || rank >= whole.features) return whole;
  // The best directions are those of the features on the data, which differ from those of the centers alone.
  const backend = selectBackend(run.backend);
  const { gram } = await normalEquations(
    (rows, part) => whole.mapRows(rows, part),
    whole.features,
    { points },
    run.part(0.6, 0.95),
  );
  const { vectors } = await backend.eigenpairs({ matrix: gram, count: rank }, run.part(0.95, 0.99));
  return new NystromMap(
    {
      ...fields,
      projection: await backend.multiply({ a: fields.projection, b: vectors }, run.part(0.99, 1)),
    },
    run.backend,
  );
}

/**
 * Explicit features whose inner products approximate a kernel from below, and equal it on the centers.
 * With m centers it takes O(n m d + m^3) time to make, O(n m^2) more for a `rank`, and O(m^2) for a row.
 * @example
 * const map = await nystromFeatures(x, { centers: 300, kernel: { type: 'laplace', bandwidth: 5 } });
 * const z = await map.transform(rows);
 */
export async function nystromFeatures(data: Data, options: NystromOptions = {}): Promise<NystromMap> {
  checkOptions('nystromFeatures', options, NYSTROM_OPTIONS);
  const run = Run.start('features', options);
  const map = await makeNystromMap(readPoints('data', data), { ...options }, run);
  run.report(1);
  return map;
}
