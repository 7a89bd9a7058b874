import type { Addon } from '../loader/load.js';
import type { KernelPrimitives } from '../primitives/kernels/index.js';

export const kernelPrimitives: (addon: Addon) => KernelPrimitives = () => ({});
