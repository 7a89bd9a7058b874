// With P = C^-1, p = diag P and alpha = P y, the leave-one-out residuals are e = alpha / p. Then
//   loss = ln q + h (ln a + ln det C / rows), with q = sum(e^2) and a = sum(alpha y)
//   dloss/dC = P D P - alpha beta' - beta alpha' + h (P / rows - alpha alpha' / a)
// where beta = P (e / p) / q and D = diag(2 rowsum(e^2) / (p q)).
import { at, dot, scaleRows, squaredRowNorms, sum, tabulate } from '../../../core/dense.js';
import { rowOf, zeros, type Matrix64 } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';
import type { MetricLoss, MetricRequest } from '../../primitives/kernels/solvers.js';
import { algebra } from './algebra.js';

const ROOT3 = Math.sqrt(3);

/** Each kernel's value k(r), and -k'(r) / r. Next to 0, the Laplace kernel's kink gives no direction. */
const PROFILES = [
  { value: (r: number) => Math.exp(-r), slope: (r: number) => (r < 0.003 ? 0 : Math.exp(-r) / r) },
  {
    value: (r: number) => (1 + ROOT3 * r) * Math.exp(-ROOT3 * r),
    slope: (r: number) => 3 * Math.exp(-ROOT3 * r),
  },
];

function distances(z: Matrix64): Matrix64 {
  return tabulate(z.rows, z.rows, (i, j) =>
    Math.hypot(...rowOf(z, i).map((value, k) => value - at(z, j, k))),
  );
}

export async function metricLoss(
  { parts, weights, shift, y, likelihoodWeight: h }: MetricRequest,
  run: Run,
): Promise<MetricLoss> {
  const size = y.rows;
  const r = parts.map(distances);
  const kernels = r.map((each, c) => ({ ...each, data: each.data.map(PROFILES[c].value) }));
  const matrix = tabulate(
    size,
    size,
    (i, j) => weights[0] * at(kernels[0], i, j) + weights[1] * at(kernels[1], i, j),
  );
  const lower = await algebra.cholesky({ matrix, shift }, run);
  const byParts: MetricLoss['byParts'] = [zeros(size, parts[0].columns), zeros(size, parts[1].columns)];
  if (!lower) return { loss: NaN, byParts, byWeights: new Float64Array(2), byShift: 0 };

  const diagonal = (square: Matrix64): Float64Array => new Float64Array(size).map((_, i) => at(square, i, i));
  const inverse = await algebra.solveTriangular(
    { lower, b: tabulate(size, size, (i, j) => Number(i === j)), form: 'both' },
    run,
  );
  const times = (b: Matrix64): Promise<Matrix64> => algebra.multiply({ a: inverse, b }, run);
  const p = diagonal(inverse);
  const alpha = await times(y);
  const e = scaleRows(
    alpha,
    p.map((value) => 1 / value),
  );
  const [q, a] = [dot(e.data, e.data), dot(alpha.data, y.data)];
  const beta = await times(
    scaleRows(
      e,
      p.map((value) => 1 / value / q),
    ),
  );
  const pdp = await times(
    scaleRows(
      inverse,
      squaredRowNorms(e).map((square, i) => (2 * square) / p[i] / q),
    ),
  );
  const outer = (u: Matrix64, v: Matrix64, i: number, j: number): number => dot(rowOf(u, i), rowOf(v, j));
  const g = tabulate(
    size,
    size,
    (i, j) =>
      at(pdp, i, j) -
      outer(alpha, beta, i, j) -
      outer(beta, alpha, i, j) +
      h * (at(inverse, i, j) / size - outer(alpha, alpha, i, j) / a),
  );
  for (const [c, z] of parts.entries()) {
    for (let i = 0; i < size; i++) {
      for (let j = 0; j < size; j++) {
        const pull = 2 * weights[c] * at(g, i, j) * PROFILES[c].slope(at(r[c], i, j));
        for (let k = 0; k < z.columns; k++)
          byParts[c].data[i * z.columns + k] += pull * (at(z, j, k) - at(z, i, k));
      }
    }
  }
  const loss = Math.log(q) + h * (Math.log(a) + (2 * sum(diagonal(lower).map(Math.log))) / size);
  return {
    loss,
    byParts,
    byWeights: Float64Array.from(kernels, ({ data }) => dot(g.data, data)),
    byShift: sum(diagonal(g)),
  };
}
