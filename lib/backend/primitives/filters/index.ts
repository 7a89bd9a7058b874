export type FilterPrimitives = object;
