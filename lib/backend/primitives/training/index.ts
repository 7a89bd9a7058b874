export type TrainingPrimitives = object;
