import type { AlgebraPrimitives } from './algebra.js';
import type { CenterPrimitives } from './centers.js';
import type { ProductPrimitives } from './products.js';
import type { SolverPrimitives } from './solvers.js';

export type KernelPrimitives = AlgebraPrimitives & CenterPrimitives & ProductPrimitives & SolverPrimitives;
