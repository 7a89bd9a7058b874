// What the filters that keep centers share: the rules that admit and drop them.
import type { Fields } from '../backend/primitives/filters/fields.js';
import type { Plan } from '../backend/primitives/filters/machine.js';
import { invalid } from '../core/checks.js';
import { requirePositiveDefinite } from '../core/kernel.js';
import { planKernels, unitOf } from './kernel-plan.js';
import { firstCapacity, type Shape } from './learner.js';
import type { OptionsOf, Settings } from './settings.js';

export const DICTIONARY_OPTIONS = [
  'intercept',
  'ald',
  'coherence',
  'minDistance',
  'minError',
  'presence',
] as const;

export type DictionaryOptions = OptionsOf<(typeof DICTIONARY_OPTIONS)[number] | 'budget'>;

const JITTER = 1e-8;

function presenceFields({ presence = false }: Settings, unit: number): Fields {
  const {
    rate = 0.01,
    threshold = 0.01,
    every = 50,
    bandwidth = unit,
  } = typeof presence === 'boolean' ? {} : presence;
  return {
    presenceRate: rate,
    presenceThreshold: presence ? threshold : 0,
    presenceEvery: every,
    presenceScale: (unit / bandwidth) ** 2,
  };
}

export function planDictionary(
  engine: 'kernelLms' | 'kernelRls',
  settings: Settings,
  { columns, outputs }: Shape,
  capacity: number | undefined,
  own: Fields,
): Plan {
  const { budget = Infinity, ald, coherence, minDistance = 0, minError, radius, jitter = JITTER } = settings;
  const { fields, kernels } = planKernels(settings, columns);
  const [unit, isFactored] = [unitOf(settings.ruler), engine === 'kernelRls' || ald !== undefined];
  if (isFactored && fields.algebra)
    throw invalid('ald', 'left out beside a complex or quaternion kernel', ald);
  if (isFactored) requirePositiveDefinite(engine === 'kernelRls' ? 'KRLS' : 'The rule "ald"', kernels[1]);
  const shape = {
    inputs: columns,
    outputs,
    capacity: capacity ?? firstCapacity(budget, isFactored ? 1024 : 16_384),
  };
  const rules = {
    ald,
    coherence,
    minDistance: minDistance / unit,
    minError,
    radius: radius === undefined ? -1 : radius / unit,
  };
  const common = { budget, jitter, centering: Number(settings.intercept ?? false) };
  return {
    engine,
    kernels,
    fields: { ...fields, ...shape, ...rules, ...common, ...presenceFields(settings, unit), ...own },
  };
}
