import type { TrainingSolvers } from './solvers.js';
import type { SourcePrimitives } from './source.js';

export type TrainingPrimitives = SourcePrimitives & TrainingSolvers;
