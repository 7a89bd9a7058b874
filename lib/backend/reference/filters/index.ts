import type { FilterPrimitives } from '../../primitives/filters/index.js';

export const filterPrimitives: FilterPrimitives = {};
