import type { DensityPrimitives } from './densities.js';
import type { LassoPrimitives } from './lasso.js';
import type { SvmPrimitives } from './svm.js';

export type MachinePrimitives = DensityPrimitives & LassoPrimitives & SvmPrimitives;
