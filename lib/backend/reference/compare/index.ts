import type { ComparePrimitives } from '../../primitives/compare/index.js';
import { ddks } from './ddks.js';
import { labelings } from './labelings.js';

export const comparePrimitives: ComparePrimitives = { ...ddks, ...labelings };
