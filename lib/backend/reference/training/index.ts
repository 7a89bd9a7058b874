import type { TrainingPrimitives } from '../../primitives/training/index.js';

export const trainingPrimitives: TrainingPrimitives = {};
