import { at, dot, scaleRows, tabulate, transpose } from '../../../core/dense.js';
import { iterateGradient } from '../../../core/gradient-loop.js';
import type { Kernel } from '../../../core/kernel.js';
import type { Matrix64 } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';
import { lowRankInverse, operatorMap, shifted, steadyCholesky } from '../../linear-maps.js';
import type { SolverPrimitives } from '../../primitives/kernels/solvers.js';
import { algebra } from './algebra.js';
import { metricLoss } from './metric-loss.js';
import { products } from './products.js';

function block(kernel: Kernel, a: Matrix64, b: Matrix64, run: Run): Promise<Matrix64> {
  return products.kernelMatrix({ kernel, a, b, precision: 'float64' }, run);
}

export const solvers: SolverPrimitives = {
  metricLoss,

  async conjugateGradient({ operator, shift, lowRank, ...problem }, run) {
    const apply = shifted(operatorMap({ ...algebra, ...products }, operator, run), shift);
    const precondition = lowRank && (await lowRankInverse(algebra, lowRank, shift, run));
    return iterateGradient({ ...problem, apply, precondition }, run);
  },

  async kernelSolve({ kernel, points, scales, shift, b, tail }, run) {
    const matrix = scaleRows(transpose(scaleRows(await block(kernel, points, points, run), scales)), scales);
    const lower = await algebra.cholesky({ matrix, shift }, run);
    if (!lower) return undefined;
    const units = tabulate(b.rows, tail, (i, j) => Number(i === b.rows - tail + j));
    const inverse = await algebra.solveTriangular({ lower, b: units, form: 'both' }, run);
    return {
      x: await algebra.solveTriangular({ lower, b, form: 'both' }, run),
      inverseDiagonal: new Float64Array(tail).map((_, j) => at(inverse, b.rows - tail + j, j)),
    };
  },

  async falkon({ kernel, points, scales, shift, b, centers, sample, wantsFactor, ...stopping }, run) {
    const solve = (lower: Matrix64, sides: Matrix64, form: 'lower' | 'transposed'): Promise<Matrix64> =>
      algebra.solveTriangular({ lower, b: sides, form }, run);
    const inner = await block(kernel, centers, centers, run);
    const trace = inner.data.reduce((total, value, i) => total + (i % (inner.rows + 1) === 0 ? value : 0), 0);
    const outer = await steadyCholesky(algebra, inner, 10 * Number.EPSILON * trace, run);
    const whitened = async (rows: Matrix64): Promise<Matrix64> =>
      transpose(await solve(outer, await block(kernel, centers, rows, run), 'lower'));
    const design = scaleRows(await whitened(points), scales);
    const normal = await algebra.gram({ a: design }, run);
    const share = (scales ? dot(scales, scales) : points.rows) / (sample?.rows ?? 1);
    const sampled = sample && (await algebra.gram({ a: await whitened(sample) }, run));
    const lower = await steadyCholesky(
      algebra,
      sampled ? { ...sampled, data: sampled.data.map((value) => share * value) } : normal,
      shift,
      run,
    );
    const system = shifted((v) => algebra.multiply({ a: normal, b: v }, run), shift);
    const apply = async (u: Matrix64): Promise<Matrix64> =>
      solve(lower, await system(await solve(lower, u, 'transposed')), 'lower');
    const sides = await solve(
      lower,
      await algebra.multiply({ a: design, b, transposeA: true }, run),
      'lower',
    );
    const { x, ...rest } = await iterateGradient({ ...stopping, apply, b: sides }, run);
    const factor = wantsFactor ? await algebra.multiply({ a: outer, b: lower }, run) : undefined;
    return { x: await solve(outer, await solve(lower, x, 'transposed'), 'transposed'), factor, ...rest };
  },
};
