import type { KernelPrimitives } from '../../primitives/kernels/index.js';
import { algebra } from './algebra.js';
import { centers } from './centers.js';
import { products } from './products.js';
import { solvers } from './solvers.js';

export const kernelPrimitives: KernelPrimitives = { ...algebra, ...centers, ...products, ...solvers };
