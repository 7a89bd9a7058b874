// A low-rank stand-in for a kernel matrix: its features, eigenpairs, products and error.
import { selectBackend } from '../backend/select.js';
import { checkChoice, checkCount, checkOptions } from '../core/checks.js';
import { toMatrix } from '../core/complete-rows.js';
import type { Data } from '../core/data.js';
import { addScaled, asColumn, at, dot, squaredRowNorms, tabulate } from '../core/dense.js';
import { rowRange, type Matrix64 } from '../core/matrix.js';
import { Philox } from '../core/philox.js';
import { Run, RUN_OPTIONS, type BackendChoice, type RunOptions } from '../core/run.js';
import { isFlat, readPoints, requireRows } from '../kernels/points.js';
import { makeNystromMap, NYSTROM_OPTIONS, type NystromMap, type NystromOptions } from './nystrom.js';

const LANCZOS_STEPS = 100;

/** K is approximated by F F', where F holds the `features` of the data. */
export class NystromApproximation {
  readonly #points: Matrix64;
  readonly #backend: BackendChoice;

  constructor(
    /** Gives the features of new rows. */
    readonly map: NystromMap,
    readonly features: Matrix64,
    /** The trace of K - F F'. */
    readonly traceError: number,
    points: Matrix64,
    backend: BackendChoice,
  ) {
    this.#points = points;
    this.#backend = backend;
  }

  /** F F' v, in O(n rank) time. */
  apply(v: ArrayLike<number>, options?: RunOptions): Promise<Float64Array>;
  apply(v: Data, options?: RunOptions): Promise<Matrix64>;
  async apply(v: Data, options: RunOptions = {}): Promise<Float64Array | Matrix64> {
    const [run, vectors, wantsFlat] = [this.#start('apply', options), toMatrix('v', v), isFlat(v)];
    requireRows('v', vectors, this.features.rows, 'the data');
    const product = await this.#times(vectors, run);
    return wantsFlat ? product.data : product;
  }

  /** The leading eigenvalues of F F', by default all above rounding, with orthonormal eigenvectors as columns. */
  async eigenpairs(
    options: RunOptions & { count?: number } = {},
  ): Promise<{ values: Float64Array; vectors: Matrix64 }> {
    const [run, a] = [this.#start('eigenpairs', options, 'count'), this.features];
    const backend = selectBackend(run.backend);
    const count = Math.min(a.columns, checkCount('count', options.count ?? a.columns));
    const pairs = await backend.eigenpairs(
      { matrix: await backend.gram({ a }, run.part(0, 0.4)), count },
      run.part(0.4, 0.6),
    );
    const values = pairs.values.filter((value) => value > a.columns * Number.EPSILON * pairs.values[0]);
    const b = tabulate(a.columns, values.length, (i, j) => at(pairs.vectors, i, j) / Math.sqrt(values[j]));
    return { values, vectors: await backend.multiply({ a, b }, run.part(0.6, 1)) };
  }

  /** A norm of K - F F', by default Frobenius. That and the spectral norm take O(n^2) time, without storing K. */
  async error(options: RunOptions & { norm?: 'frobenius' | 'trace' | 'spectral' } = {}): Promise<number> {
    const run = this.#start('error', options, 'norm');
    const norm = checkChoice('norm', options.norm ?? 'frobenius', ['frobenius', 'trace', 'spectral']);
    const error =
      norm === 'trace'
        ? this.traceError
        : await (norm === 'spectral' ? this.#spectral(run) : this.#frobenius(run));
    run.report(1);
    return error;
  }

  #start(owner: string, options: RunOptions, ...own: string[]): Run {
    checkOptions(owner, options, [...own, ...RUN_OPTIONS]);
    return Run.start(owner, { backend: this.#backend, seed: this.map.seed, ...options });
  }

  async #times(v: Matrix64, run: Run): Promise<Matrix64> {
    const [backend, a] = [selectBackend(run.backend), this.features];
    return backend.multiply(
      { a, b: await backend.multiply({ a, b: v, transposeA: true }, run.part(0, 0.5)) },
      run.part(0.5, 1),
    );
  }

  /** Entry by entry, since expanding the square cancels when the error is small. */
  async #frobenius(run: Run): Promise<number> {
    const [backend, size, quiet, step] = [
      selectBackend(run.backend),
      this.features.rows,
      run.part(0, 0),
      1024,
    ];
    let total = 0;
    for (let top = 0; top < size; top += step) {
      for (let left = 0; left <= top; left += step) {
        const pair = (matrix: Matrix64): { a: Matrix64; b: Matrix64 } => ({
          a: rowRange(matrix, top, Math.min(size, top + step)),
          b: rowRange(matrix, left, Math.min(size, left + step)),
        });
        const { data } = await backend.kernelMatrix(
          { kernel: this.map.fields.kernel, ...pair(this.#points), precision: 'float64' },
          quiet,
        );
        addScaled(
          data,
          -1,
          (await backend.multiply({ ...pair(this.features), transposeB: true }, quiet)).data,
        );
        total += (left < top ? 2 : 1) * dot(data, data);
      }
      run.report((top / size) ** 2);
    }
    return Math.sqrt(total);
  }

  /** Lanczos, until the largest Ritz value stands still. */
  async #spectral(run: Run): Promise<number> {
    const [backend, a, quiet] = [selectBackend(run.backend), this.#points, run.part(0, 0)];
    const random = new Philox(run.stream('projection'));
    const [diagonal, beside]: number[][] = [[], []];
    let [next, previous]: Float64Array[] = [
      new Float64Array(a.rows).map(() => random.normal()),
      new Float64Array(a.rows),
    ];
    let largest = -Infinity;
    for (let step = 0; step < Math.min(a.rows, LANCZOS_STEPS); step++) {
      const length = Math.sqrt(dot(next, next));
      if (length === 0) break;
      const v = asColumn(next.map((value) => value / length));
      next = (
        await backend.kernelApply({ kernel: this.map.fields.kernel, a, v, precision: 'float64' }, quiet)
      ).data;
      addScaled(next, -1, (await this.#times(v, quiet)).data);
      diagonal.push(dot(next, v.data));
      beside.push(length);
      addScaled(next, -diagonal[step], v.data);
      addScaled(next, -length, previous);
      previous = v.data;
      const matrix = tabulate(step + 1, step + 1, (i, j) =>
        i === j ? diagonal[i] : Math.abs(i - j) === 1 ? beside[Math.max(i, j)] : 0,
      );
      const [before, found] = [largest, (await backend.eigenvalues({ matrix }, quiet)).values[0]];
      largest = found;
      if (found - before <= 1e-10 * Math.abs(found)) break;
      run.report(step / LANCZOS_STEPS);
    }
    return Math.max(0, largest);
  }
}

/**
 * The Nystrom approximation of the kernel matrix of the data, with m centers.
 * Time O(n m (d + m) + m^3) and memory O(n m).
 * @example
 * const approximation = await nystrom(x, { rank: 20 });
 * const { values, vectors } = await approximation.eigenpairs({ count: 5 });
 */
export async function nystrom(data: Data, options: NystromOptions = {}): Promise<NystromApproximation> {
  checkOptions('nystrom', options, NYSTROM_OPTIONS);
  const [run, points] = [Run.start('features', options), readPoints('data', data)];
  const expected = Math.min(
    points.rows,
    options.rank ?? (typeof options.centers === 'number' ? options.centers : 100),
  );
  run.requireMemory(16 * points.rows * (expected || 0), 'nystrom', 'lower the rank, or use nystromFeatures');
  const map = await makeNystromMap(points, { ...options }, run.part(0, 0.6));
  const { values } = await selectBackend(run.backend).kernelDiagonal(
    { kernel: map.fields.kernel, points },
    run.part(0.6, 0.6),
  );
  const features = await map.mapRows(points, run.part(0.6, 1));
  const traceError = squaredRowNorms(features).reduce(
    (total, norm, i) => total + Math.max(0, values[i] - norm),
    0,
  );
  return new NystromApproximation(map, features, traceError, points, run.backend);
}
