import type { Addon } from '../loader/load.js';
import type { MachinePrimitives } from '../primitives/machines/index.js';

export const machinePrimitives: (addon: Addon) => MachinePrimitives = () => ({});
