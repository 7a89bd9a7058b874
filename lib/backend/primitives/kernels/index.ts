export type KernelPrimitives = object;
