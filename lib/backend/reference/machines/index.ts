import type { MachinePrimitives } from '../../primitives/machines/index.js';
import { repairDensities } from './densities.js';
import { kernelLasso } from './lasso.js';
import { solveSvms } from './svm.js';

export const machinePrimitives: MachinePrimitives = { kernelLasso, repairDensities, solveSvms };
