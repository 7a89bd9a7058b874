import type { TrainingPrimitives } from '../../primitives/training/index.js';
import { descend, solveHinge } from './descent.js';
import { descendGreedily } from './greedy.js';
import { selectByLasso } from './lasso.js';
import { sources } from './source.js';

export const trainingPrimitives: TrainingPrimitives = {
  ...sources,
  descend,
  descendGreedily,
  selectByLasso,
  solveHinge,
};
