// Least squares on a growing basis. A new function means a fresh fit.
import { OrthantError } from '../../../core/errors.js';
import { BASES } from '../../primitives/filters/fields.js';
import type { Machine } from '../../primitives/filters/machine.js';
import { count, type Engine } from './engine.js';
import {
  addRow,
  column,
  dot,
  leastOf,
  range,
  scaleRows,
  setColumn,
  solveBackward,
  sum,
  type Vector,
} from './vectors.js';

const { cos, sin, sqrt, PI, SQRT2 } = Math;

function hermite(order: number, x: number): number {
  const b = 5 ** 0.25;
  let [before, value] = [0, sqrt(b) * Math.exp(((1 - b * b) / 2) * x * x)];
  for (let k = 1; k < order; k++)
    [before, value] = [value, sqrt(2 / k) * b * x * value - sqrt(1 - 1 / k) * before];
  return value;
}

/** Order 0 is the constant. */
function basisFunction(machine: Machine, order: number, u: number): number {
  const basis = machine.get('basis');
  if (order === 0) return 1;
  if (machine.plan.basis) return machine.plan.basis(order, u);
  if (basis === BASES.gaussian) return hermite(order, u);
  if (basis === BASES.cosine) return SQRT2 * cos(PI * order * u);
  if (basis === BASES.sobolev) return SQRT2 * sin(((2 * order - 1) * PI * u) / 2);
  return SQRT2 * (order % 2 === 1 ? cos : sin)(2 * PI * Math.ceil(order / 2) * u);
}

function framed(machine: Machine, x: Vector): number[] {
  const [lows, multipliers] = machine.rows('frame');
  return Array.from(x, (value, k) => {
    const u = (value - lows[k]) * multipliers[k];
    if (machine.get('basis') === BASES.gaussian) return Math.min(1e3, Math.max(-1e3, u));
    if (machine.get('clamp') || (u >= -1e-12 && u <= 1 + 1e-12)) return Math.min(1, Math.max(0, u));
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      `Input ${k} (counting from 0) is outside the domain; widen it, or set clamp.`,
    );
  });
}

function functionsAt(machine: Machine, u: number[]): number[] {
  const orders = machine.get('orders') + 1;
  const factor = (entry: number): number =>
    basisFunction(machine, entry % orders, u[Math.floor(entry / orders)]);
  return range(machine.get('size')).map((k) =>
    column(machine.rows('terms'), k).reduce((value, entry) => value * factor(entry), 1),
  );
}

/** The coefficients of each output under a schedule, by default the one with the least running error. */
function fit(machine: Machine, schedule = leastOf(Array.from(machine.vector('scores')))): number[][] {
  const entries = machine.rows('schedules')[schedule].subarray(0, machine.get('size'));
  const size = entries.filter((entry) => entry <= machine.get('samples')).length;
  return machine.rows('sides').map((side) => solveBackward(machine.rows('factor'), side.subarray(0, size)));
}

function refit(machine: Machine): void {
  const [factor, sides] = [machine.rows('factor'), machine.rows('sides')];
  scaleRows([...factor, ...sides], 0);
  for (let k = 0; k < machine.get('size'); k++) factor[k][k] = sqrt(machine.get('regularization'));
  for (let j = 0; j < machine.get('stored'); j++) {
    addRow(
      factor,
      sides,
      functionsAt(machine, column(machine.rows('centers'), j)),
      column(machine.rows('targets'), j),
    );
  }
}

const isComplete = (machine: Machine): boolean => machine.get('size') >= machine.get('budget');

export const projection: Engine = {
  advance: () => undefined,

  isFull: (machine) =>
    isComplete(machine) ? machine.get('capacity') > 0 : machine.get('stored') === machine.get('capacity'),

  basis: (machine, x) => functionsAt(machine, framed(machine, x)),

  predict: (machine, x) =>
    fit(machine).map((coefficients) => dot(coefficients, functionsAt(machine, framed(machine, x)))),

  solve(machine) {
    machine.fill('coefficients', fit(machine));
  },

  learn(machine, x, y) {
    const [u, scores, samples] = [framed(machine, x), machine.vector('scores'), machine.get('samples') + 1];
    const values = functionsAt(machine, u);
    scores.forEach((score, s) => {
      const loss = sum(fit(machine, s).map((coefficients, o) => (y[o] - dot(coefficients, values)) ** 2));
      scores[s] += ((loss - score) * 3) / (samples + 2);
    });
    addRow(machine.rows('factor'), machine.rows('sides'), values, y);
    if (isComplete(machine)) return;
    setColumn(machine.rows('centers'), machine.get('stored'), u);
    setColumn(machine.rows('targets'), machine.get('stored'), y);
    count(machine, 'stored');
    const due = machine.vector('schedules').filter((entry) => entry <= samples).length;
    if (due === machine.get('size')) return;
    machine.set('size', due);
    machine.set('admitted', due);
    refit(machine);
    if (isComplete(machine)) machine.set('stored', 0);
  },
};
