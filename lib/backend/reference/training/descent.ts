import { addScaled, at, dot, tabulate } from '../../../core/dense.js';
import { rowOf, zeros, type Matrix64 } from '../../../core/matrix.js';
import { sliceRows } from '../../../core/sparse.js';
import type { DescentRequest, TrainingSolvers } from '../../primitives/training/solvers.js';
import { algebra } from '../kernels/algebra.js';
import { wholeMatrix } from './source.js';

/** The derivative of the batch's mean loss in each score. */
function residuals(loss: DescentRequest['loss'], scores: Matrix64, targets: Matrix64): Matrix64 {
  const slope = (i: number, c: number): number => {
    const score = at(scores, i, c);
    if (loss === 'squared') return score - at(targets, i, c);
    const rivals = loss === 'softmax' ? rowOf(scores, i) : Float64Array.of(0, score);
    const probability = 1 / rivals.reduce((total, rival) => total + Math.exp(rival - score), 0);
    return probability - Number(targets.data[i] === (scores.columns === 1 ? 1 : c));
  };
  return tabulate(scores.rows, scores.columns, (i, c) => slope(i, c) / scores.rows);
}

export const descend: TrainingSolvers['descend'] = async (request, run) => {
  const { batch, rate, lambda, preconditioner } = request;
  const all = await wholeMatrix(request.source, run, Number(request.intercept));
  const inner = { ...request.inner, data: request.inner.data.slice() };
  const outer = request.outer && { ...request.outer, data: request.outer.data.slice() };
  for (let top = 0; top < all.rows; top += batch) {
    const z = sliceRows(all, top, top + batch);
    const hidden = await algebra.multiply({ a: z, b: inner, transposeB: true }, run);
    const scores = outer ? await algebra.multiply({ a: hidden, b: outer, transposeB: true }, run) : hidden;
    const slopes = residuals(request.loss, scores, sliceRows(request.targets, top, top + batch));
    const back = outer ? await algebra.multiply({ a: slopes, b: outer }, run) : slopes;
    if (outer) {
      const gradient = await algebra.multiply({ a: slopes, b: hidden, transposeA: true }, run);
      addScaled(gradient.data, 2 * lambda, outer.data);
      addScaled(outer.data, -rate, gradient.data);
    }
    const gradient = await algebra.multiply({ a: back, b: z, transposeA: true }, run);
    for (let c = 0; c < inner.rows; c++)
      addScaled(rowOf(gradient, c).subarray(0, -1), 2 * lambda, rowOf(inner, c));
    const step = preconditioner ? await algebra.multiply({ a: gradient, b: preconditioner }, run) : gradient;
    addScaled(inner.data, -rate, step.data);
  }
  return { inner, outer };
};

export const solveHinge: TrainingSolvers['solveHinge'] = async (request, run) => {
  const { signs, cost, tolerance, maxEpochs } = request;
  const z = await wholeMatrix(request.source, run, Number(request.intercept));
  const weights = zeros(signs.rows, z.columns);
  const epochs = new Uint32Array(signs.rows);
  for (let machine = 0; machine < signs.rows; machine++) {
    const [w, y, alpha] = [rowOf(weights, machine), rowOf(signs, machine), new Float64Array(z.rows)];
    while (++epochs[machine] <= maxEpochs) {
      let [lowest, highest] = [0, 0];
      for (let i = 0; i < z.rows; i++) {
        const row = rowOf(z, i);
        const slope = y[i] * dot(w, row) - 1;
        if (alpha[i] > 0) highest = Math.max(highest, slope);
        if (alpha[i] < cost) lowest = Math.min(lowest, slope);
        const moved = Math.min(cost, Math.max(0, alpha[i] - slope / dot(row, row)));
        addScaled(w, (moved - alpha[i]) * y[i], row);
        alpha[i] = moved;
        await run.breathe();
      }
      if (highest - lowest <= tolerance) break;
    }
  }
  return { weights, epochs };
};
