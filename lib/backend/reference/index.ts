// The definitions, written down as plainly as they can be. They share no trick with the fast code.
import type { Backend } from '../backend.js';
import { ddks } from './ddks.js';
import { labelings } from './labelings.js';

export const referenceBackend: Backend = {
  name: 'reference',
  ...ddks,
  ...labelings,
};
