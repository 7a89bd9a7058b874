import { checkCount, checkOptions } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { OrthantError } from '../../core/errors.js';
import { GaussianDensity } from '../../core/gaussian.js';
import type { Matrix64 } from '../../core/matrix.js';
import { addProducts, identity, toCovariance, toSmallMatrix } from '../../core/small-matrix.js';
import { normalCdf, normalQuantile } from '../../core/special/normal.js';
import { toUnitPoints } from '../discrepancy.js';
import { immediate, toDoubles, type ImmediateOptions } from '../immediate.js';
import { randomOf, type Law, type Source } from './distribution.js';

export interface GaussianParameters {
  /** By default zeros. */
  mean?: Data | number;
  /** By default the identity. It may be singular. */
  covariance?: Data | number;
}

/** Points are the rows of any data, or of a flat array, and come back as a flat array. */
export class MultivariateNormal implements Law {
  readonly dim: number;
  readonly #mean: Float64Array;
  readonly #density: GaussianDensity;

  /** @internal */
  constructor({ mean, covariance }: GaussianParameters, dim?: number) {
    this.dim =
      dim ??
      (mean !== undefined
        ? toSmallMatrix('mean', mean, undefined, 1)
        : toSmallMatrix('covariance', covariance)
      ).rows;
    this.#mean =
      mean !== undefined ? toSmallMatrix('mean', mean, this.dim, 1).data : new Float64Array(this.dim);
    this.#density = new GaussianDensity(
      covariance !== undefined ? toCovariance('covariance', covariance, this.dim) : identity(this.dim),
    );
  }

  /** One value for each point. */
  logPdf(points: Data): Float64Array {
    const residuals = this.#residuals(points);
    const out = new Float64Array(residuals.length / this.dim);
    this.#density.logPdf(out, residuals);
    return out;
  }

  /** The Rosenblatt map: each coordinate's distribution function, given the coordinates before it. */
  cdf(points: Data): Float64Array {
    const residuals = this.#residuals(points);
    const white = new Float64Array(residuals.length);
    addProducts(white, this.#density.whitener, residuals);
    return white.map(normalCdf);
  }

  /** The inverse of `cdf`, which turns uniform points of the cube into points with this law. */
  quantile(points: Data): Float64Array {
    return this.fromStandard(this.#rows(points).map(normalQuantile));
  }

  sample(count: number, source?: Source): Matrix64 {
    const noise = randomOf(source).normals(checkCount('count', count, { min: 0 }) * this.dim);
    return { data: this.fromStandard(noise), rows: count, columns: this.dim };
  }

  /** @internal From rows of independent standard normals. */
  fromStandard(noise: Float64Array): Float64Array {
    const out = noise.map((_, k) => this.#mean[k % this.dim]);
    addProducts(out, this.#density.root, noise);
    return out;
  }

  #rows(points: Data): Float64Array {
    const values = toDoubles('points', points);
    if (values.length % this.dim === 0) return values;
    throw new OrthantError(
      'ERR_SHAPE',
      `points has ${values.length} values, but each point needs ${this.dim}.`,
    );
  }

  #residuals(points: Data): Float64Array {
    if (this.#density.exists) return this.#rows(points).map((value, k) => value - this.#mean[k % this.dim]);
    throw new OrthantError(
      'ERR_NUMERICAL',
      'A singular covariance has no density; use only quantile and sample.',
    );
  }
}

/**
 * The normal law in several dimensions. Each point takes O(dim^2).
 * @example
 * const draws = multivariateNormal({ covariance: [[1, 0.8], [0.8, 1]] }).sample(100, { seed: 1 });
 */
export function multivariateNormal(parameters: GaussianParameters): MultivariateNormal {
  checkOptions('multivariateNormal', parameters, ['mean', 'covariance']);
  return new MultivariateNormal(parameters);
}

/**
 * Maps points of the unit cube to a normal law by its quantiles, which keeps their even spread.
 * @example
 * const draws = toNormal(sobol(2).next(1024), { mean: [1, 2] });
 */
export function toNormal(points: Data, options: GaussianParameters & ImmediateOptions = {}): Matrix64 {
  const { backend, threads } = immediate('toNormal', options, ['mean', 'covariance']);
  const normals = toUnitPoints(points, true);
  backend.toNormalQuantiles(normals.data, threads);
  if (options.mean === undefined && options.covariance === undefined) return normals;
  return { ...normals, data: new MultivariateNormal(options, normals.columns).fromStandard(normals.data) };
}
