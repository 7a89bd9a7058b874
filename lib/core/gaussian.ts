import { at } from './dense.js';
import type { Matrix64 } from './matrix.js';
import { invertLower, lowerRoot, pivotsOf } from './small-matrix.js';
import { LOG_ROOT_TWO_PI } from './special/normal.js';

/** The density of a normal law with mean zero, on rows of residuals. */
export class GaussianDensity {
  readonly root: Matrix64;
  /** The inverse of the root. It maps a residual to independent standard normals. */
  readonly whitener: Matrix64;
  /** The log-density at zero, which is also its largest value. */
  readonly peak: number;
  /** False if the covariance is singular. */
  readonly exists: boolean;

  constructor(covariance: Matrix64, slack?: number) {
    const root = (this.root = lowerRoot(covariance, slack));
    const pivots = pivotsOf(root);
    this.whitener = invertLower(root);
    this.peak = pivots.reduce((sum, j) => sum - LOG_ROOT_TWO_PI - Math.log(at(root, j, j)), 0);
    this.exists = pivots.length === root.rows;
  }

  /** One value of `out` for each row. */
  logPdf(out: Float64Array, residuals: Float64Array): void {
    const { data, rows: dim } = this.whitener;
    for (let i = 0; i < out.length; i++) {
      let squares = 0;
      for (let j = 0; j < dim; j++) {
        let white = 0;
        for (let k = 0; k <= j; k++) white += data[j * dim + k] * residuals[i * dim + k];
        squares += white * white;
      }
      out[i] = this.peak - 0.5 * squares;
    }
  }
}
