import type { ComparePrimitives } from '../../primitives/compare/index.js';
import { contrasts } from './contrasts.js';
import { counts } from './counts.js';
import { ddks } from './ddks.js';
import { drift } from './drift.js';
import { labelings } from './labelings.js';
import { transport } from './transport.js';

export const comparePrimitives: ComparePrimitives = {
  ...contrasts,
  ...counts,
  ...ddks,
  ...drift,
  ...labelings,
  ...transport,
};
