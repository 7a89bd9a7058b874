import type { Addon } from '../loader/load.js';
import type { FilterPrimitives } from '../primitives/filters/index.js';

export const filterPrimitives: (addon: Addon) => FilterPrimitives = () => ({});
