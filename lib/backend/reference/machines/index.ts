import type { MachinePrimitives } from '../../primitives/machines/index.js';

export const machinePrimitives: MachinePrimitives = {};
