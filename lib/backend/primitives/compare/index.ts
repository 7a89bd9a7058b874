import type { ContrastPrimitives } from './contrasts.js';
import type { CountPrimitives } from './counts.js';
import type { DdksPrimitives } from './ddks.js';
import type { DriftPrimitives } from './drift.js';
import type { LabelingPrimitives } from './labelings.js';
import type { TransportPrimitives } from './transport.js';

export type ComparePrimitives = ContrastPrimitives &
  CountPrimitives &
  DdksPrimitives &
  DriftPrimitives &
  LabelingPrimitives &
  TransportPrimitives;
