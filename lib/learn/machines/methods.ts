import type { Method } from '../method.js';
import { svm } from '../svm/fit.js';

export const MACHINE_METHODS: Record<string, Method> = {
  svm: {
    ...svm,
    summary: 'a support vector machine, which `orthant compress` can shrink',
    flags: {
      C: 'the cost of an error; more fits the rows more closely',
      loss: 'hinge or squaredHinge',
      classWeights: 'balanced, or a weight for each label as JSON',
      probabilities: 'true also learns class probabilities, in five times the time',
      epsilon: 'in a regression, the size of error that costs nothing',
      tolerance: 'how exactly to solve',
      maxIterations: 'the most steps of the solver',
    },
  },
};
