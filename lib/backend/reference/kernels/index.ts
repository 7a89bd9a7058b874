import type { KernelPrimitives } from '../../primitives/kernels/index.js';

export const kernelPrimitives: KernelPrimitives = {};
