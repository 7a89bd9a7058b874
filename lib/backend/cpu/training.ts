import type { Addon } from '../loader/load.js';
import type { TrainingPrimitives } from '../primitives/training/index.js';

export const trainingPrimitives: (addon: Addon) => TrainingPrimitives = () => ({});
