export type MachinePrimitives = object;
