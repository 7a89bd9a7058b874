// The losses of Dai et al. (2014), by their values and their derivatives in the output u.
import {
  checkChoice,
  checkFunction,
  checkNumber,
  checkPositive,
  checkText,
  isRecord,
} from '../../../core/checks.js';
import { at, sum, tabulate } from '../../../core/dense.js';
import { callbackError } from '../../../core/errors.js';
import type { Matrix64 } from '../../../core/matrix.js';
import { logProbabilities } from '../../../models/calibration.js';
import type { Target } from '../../../models/target.js';
import { valuesOf, type Scaling } from './examples.js';

const FOR_CLASSES = ['softmax', 'logistic', 'hinge', 'squared-hinge', 'squared'] as const;
const FOR_NUMBERS = ['squared', 'huber', 'epsilon-insensitive', 'quantile'] as const;
type LossName = (typeof FOR_CLASSES)[number] | (typeof FOR_NUMBERS)[number];

/** Your own loss. A model saves the name; hand the loss back to `loadModel` under it for `partialFit`. */
export interface OwnLoss {
  name: string;
  /** In the output. The target of a class is +1 or -1. */
  derivative: (output: number, target: number) => number;
}

export interface LossOptions {
  /** By default `'softmax'` for classes and `'squared'` for numbers. */
  loss?: LossName | OwnLoss;
  /** Where `'huber'` turns linear. By default the target's standard deviation. */
  delta?: number;
  /** The errors that `'epsilon-insensitive'` ignores. By default a tenth of that. */
  epsilon?: number;
  /** For `'quantile'`. By default 0.5. */
  quantile?: number;
}

/** `parameter` is the delta, epsilon or quantile, for targets as they are scaled. */
export interface Loss {
  type: LossName | OwnLoss;
  parameter: number;
}

type Formula = (u: number, y: number, parameter: number) => number;

const FORMULAS: Record<Exclude<LossName, 'softmax'>, { value: Formula; slope: Formula }> = {
  squared: { value: (u, y) => (u - y) ** 2 / 2, slope: (u, y) => u - y },
  hinge: { value: (u, y) => Math.max(0, 1 - y * u), slope: (u, y) => (y * u < 1 ? -y : 0) },
  'squared-hinge': {
    value: (u, y) => Math.max(0, 1 - y * u) ** 2,
    slope: (u, y) => -2 * y * Math.max(0, 1 - y * u),
  },
  logistic: {
    value: (u, y) => Math.max(0, -y * u) + Math.log1p(Math.exp(-Math.abs(u))),
    slope: (u, y) => -y / (1 + Math.exp(y * u)),
  },
  huber: {
    value: (u, y, delta) => ((u - y) ** 2 - Math.max(0, Math.abs(u - y) - delta) ** 2) / 2,
    slope: (u, y, delta) => Math.max(-delta, Math.min(delta, u - y)),
  },
  'epsilon-insensitive': {
    value: (u, y, epsilon) => Math.max(0, Math.abs(u - y) - epsilon),
    slope: (u, y, epsilon) => (Math.abs(u - y) > epsilon ? Math.sign(u - y) : 0),
  },
  quantile: {
    value: (u, y, level) => (Number(u > y) - level) * (u - y),
    slope: (u, y, level) => Number(u > y) - level,
  },
};

export function readLoss(options: LossOptions, { labels }: Target, { spread }: Scaling): Loss {
  const { loss, delta = spread, epsilon = spread / 10, quantile = 0.5 } = options;
  if (isRecord(loss)) {
    checkText('loss.name', loss.name);
    checkFunction('loss.derivative', loss.derivative);
    return { type: loss, parameter: 0 };
  }
  const choices: readonly LossName[] = labels ? FOR_CLASSES : FOR_NUMBERS;
  const type = checkChoice(`loss, for ${labels ? 'classes' : 'numbers'},`, loss ?? choices[0], choices);
  const parameters: Partial<Record<LossName, number>> = {
    huber: checkPositive('delta', delta) / spread,
    'epsilon-insensitive': checkNumber('epsilon', epsilon, { min: 0 }) / spread,
    quantile: checkNumber('quantile', quantile, { above: 0, below: 1 }),
  };
  return { type, parameter: parameters[type] ?? 0 };
}

function ownFormula(loss: OwnLoss): Formula {
  return (u, y) => {
    try {
      return checkNumber('Its result', loss.derivative(u, y));
    } catch (error) {
      throw callbackError('loss.derivative', error);
    }
  };
}

export interface Fitting {
  target: Target;
  scaling: Scaling;
  outputs: Matrix64;
  y: Matrix64;
}

function entrywise(formula: Formula, parameter: number, { target, scaling, outputs, y }: Fitting): Matrix64 {
  const values = valuesOf(target, y, scaling).data;
  return { ...outputs, data: outputs.data.map((u, e) => formula(u, values[e], parameter)) };
}

export function slopesOf({ type, parameter }: Loss, fitting: Fitting): Matrix64 {
  if (type !== 'softmax')
    return entrywise(typeof type === 'object' ? ownFormula(type) : FORMULAS[type].slope, parameter, fitting);
  const { outputs, y, target } = fitting;
  const logs = logProbabilities(outputs, 1, target.labels?.length ?? 0);
  // One output for two classes is the difference of two, so it moves twice as far.
  const first = logs.columns - outputs.columns;
  return tabulate(
    y.rows,
    outputs.columns,
    (i, c) => (1 + first) * (Math.exp(at(logs, i, c + first)) - Number(y.data[i] === c + first)),
  );
}

/** Of a loss that is not the user's own. */
export function meanLoss({ type, parameter }: Loss, fitting: Fitting): number {
  const { outputs, y, target } = fitting;
  if (type !== 'softmax')
    return sum(entrywise(FORMULAS[type as 'squared'].value, parameter, fitting).data) / y.rows;
  const logs = logProbabilities(outputs, 1, target.labels?.length ?? 0);
  return -y.data.reduce((total, place, i) => total + at(logs, i, place), 0) / y.rows;
}
