import type { DdksPrimitives } from './ddks.js';
import type { LabelingPrimitives } from './labelings.js';

export type ComparePrimitives = DdksPrimitives & LabelingPrimitives;
