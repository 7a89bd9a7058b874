import { iterateGradient } from '../../../core/gradient-loop.js';
import { lowRankInverse, operatorMap, shifted } from '../../linear-maps.js';
import type { SolverPrimitives } from '../../primitives/kernels/solvers.js';
import { algebra } from './algebra.js';
import { products } from './products.js';

export const solvers: SolverPrimitives = {
  async conjugateGradient({ operator, shift, lowRank, ...problem }, run) {
    const apply = shifted(operatorMap({ ...algebra, ...products }, operator, run), shift);
    const precondition = lowRank && (await lowRankInverse(algebra, lowRank, shift, run));
    return iterateGradient({ ...problem, apply, precondition }, run);
  },
};
