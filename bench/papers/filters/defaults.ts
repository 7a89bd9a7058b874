import type { RunOptions } from 'orthant';
import * as filters from 'orthant/filters';

export type AnyFilter = filters.Filter<number | number[]>;
type Options = Pick<RunOptions, 'backend'>;

// prettier-ignore
const NAMES = [
  'Lms', 'Nlms', 'Rls', 'ExRls', 'Klms', 'Qklms', 'Norma', 'Knlms', 'KernelAffineProjection', 'MultikernelLms',
  'Krls', 'ExKrls', 'SlidingWindowKrls', 'NtKlms', 'NtKrls', 'NtExKrls', 'AugmentedComplexLms', 'ComplexKlms',
  'ComplexKnlms', 'QuaternionKlms', 'QuaternionKnlms', 'IncrementalRidge', 'IncrementalBayesianRidge',
  'OnlineProjection',
] as const;

/** Every filter that needs no settings, and the real parts of each of its numbers. */
export const DEFAULT_FILTERS = NAMES.map((name) => ({
  name,
  parts: name.includes('Quaternion') ? 4 : name.includes('Complex') ? 2 : 1,
  make: (options: Options): AnyFilter => new (filters[name] as new (given: Options) => AnyFilter)(options),
}));
