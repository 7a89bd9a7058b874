// Ridge regression on rows that come and go. A removal is a fresh fit.
import { OrthantError } from '../../../core/errors.js';
import type { Machine } from '../../primitives/filters/machine.js';
import { isFull, ownValue, project } from './dictionary.js';
import { count, type Engine } from './engine.js';
import { featuresOf, kernelRow } from './values.js';
import {
  addRow,
  addScaled,
  column,
  dot,
  range,
  requireModerate,
  scaleRows,
  setColumn,
  solveBackward,
  solveForward,
  unit,
  type Vector,
} from './vectors.js';

const STORED = ['centers', 'targets', 'ids', 'present'];

interface Space {
  check(machine: Machine, x: Vector): void;
  reset(machine: Machine): void;
  /** Takes the stored row j into the factor, which holds those before it. */
  takeIn(machine: Machine, j: number): void;
}

function presentRows(machine: Machine): number[] {
  return range(machine.get('stored')).filter((j) => machine.vector('present')[j]);
}

function placeOf(machine: Machine, id: number): number {
  const j = presentRows(machine).find((place) => machine.vector('ids')[place] === id);
  if (j === undefined) throw new OrthantError('ERR_INVALID_ARGUMENT', 'No row has that id.');
  return j;
}

function rowAt(machine: Machine, j: number): [x: number[], y: number[]] {
  return [column(machine.rows('centers'), j), column(machine.rows('targets'), j)];
}

function pack(machine: Machine): void {
  const kept = presentRows(machine);
  for (const row of STORED.flatMap((name) => machine.rows(name))) row.set(kept.map((j) => row[j]));
  machine.set('stored', kept.length);
  machine.set('first', 0);
}

function forget(machine: Machine, [id]: number[]): void {
  machine.vector('present')[placeOf(machine, id)] = 0;
  pack(machine);
  count(machine, 'size', -1);
  count(machine, 'evicted');
}

function ridge(space: Space): Omit<Engine, 'predict'> {
  const refit = (machine: Machine): void => {
    space.reset(machine);
    for (const j of presentRows(machine)) space.takeIn(machine, j);
  };
  const vet = (machine: Machine, x: Vector, y: Vector): void => {
    Array.from(y, requireModerate);
    space.check(machine, x);
  };
  /** Returns whether the window pushed a row out. */
  const store = (machine: Machine, x: Vector, y: Vector): boolean => {
    vet(machine, x, y);
    if (machine.get('stored') > machine.get('size')) pack(machine);
    [x, y, machine.get('admitted'), 1].forEach((values, b) => {
      setColumn(machine.rows(STORED[b]), machine.get('stored'), values);
    });
    for (const field of ['stored', 'size', 'admitted'] as const) count(machine, field);
    const isOver = machine.get('size') > machine.get('budget');
    if (isOver) forget(machine, [machine.vector('ids')[0]]);
    return isOver;
  };
  const add = (machine: Machine, x: Vector, y: Vector): void => {
    if (store(machine, x, y)) refit(machine);
    else space.takeIn(machine, machine.get('stored') - 1);
  };
  const drop = (machine: Machine, x: Vector): void => {
    forget(machine, Array.from(x));
  };
  const remove = (machine: Machine, x: Vector): void => {
    drop(machine, x);
    refit(machine);
  };
  return { isFull, learn: add, vet, add, store, refit, forget: drop, remove, advance: () => undefined };
}

/** Solves (K + regularization I) a + b = y with sum(a) = 0, given U'^-1 y. */
function solveKernel(machine: Machine, side: Vector): { a: number[]; b: number } {
  const size = machine.get('size');
  const ones = machine.rows('sides')[machine.get('outputs')].subarray(0, size);
  const b = machine.get('intercept') && size > 0 ? dot(ones, side) / dot(ones, ones) : 0;
  const rest = Array.from(side).slice(0, size);
  addScaled(-b, ones, rest);
  return { a: solveBackward(machine.rows('factor'), rest), b };
}

function kernelFits(machine: Machine): { a: number[]; b: number }[] {
  return range(machine.get('outputs')).map((o) => solveKernel(machine, machine.rows('sides')[o]));
}

export const kernelRidge: Engine = {
  ...ridge({
    check: ownValue,
    reset: () => undefined,
    takeIn(machine, j) {
      const [[x, y], factor] = [rowAt(machine, j), machine.rows('factor')];
      const z = solveForward(factor, kernelRow(machine, x).slice(0, j));
      const pivot = Math.sqrt(Math.max(0, ownValue(machine, x) - dot(z, z)) + machine.get('regularization'));
      setColumn(factor.slice(0, j + 1), j, [...z, pivot]);
      machine.rows('sides').forEach((side, o) => (side[j] = ([...y, 1][o] - dot(z, side)) / pivot));
    },
  }),

  predict: (machine, x) => kernelFits(machine).map(({ a, b }) => b + dot(a, kernelRow(machine, x))),

  variance: (machine, x) => [Math.max(0, project(machine, x).residual) / machine.get('regularization')],

  solve(machine) {
    const fits = kernelFits(machine);
    machine.fill(
      'coefficients',
      fits.map(({ a }) => a),
    );
    machine.fill('intercepts', [fits.map(({ b }) => b)]);
  },

  leaveOneOut(machine, x) {
    const j = placeOf(machine, x[0]);
    const own = solveKernel(machine, solveForward(machine.rows('factor'), unit(machine.get('size'), j)));
    return kernelFits(machine).map(({ a }) => a[j] / own.a[j]);
  },
};

function featureFits(machine: Machine): number[][] {
  return machine.rows('sides').map((side) => solveBackward(machine.rows('factor'), side));
}

function predictByFeatures(machine: Machine, x: Vector): number[] {
  return featureFits(machine).map((weights) => dot(weights, featuresOf(machine, x)));
}

function leverage(machine: Machine, x: Vector): number {
  const z = solveForward(machine.rows('factor'), featuresOf(machine, x));
  return dot(z, z);
}

export const featureRidge: Engine = {
  ...ridge({
    check: (machine, x) => requireModerate(dot(featuresOf(machine, x), featuresOf(machine, x))),
    reset(machine) {
      const rows = [...machine.rows('factor'), ...machine.rows('sides')];
      scaleRows(rows, 0);
      for (let i = 0; i < machine.get('width') - machine.get('intercept'); i++) {
        rows[i][i] = Math.sqrt(machine.get('regularization'));
      }
      machine.rows('prior').forEach((row, i) => {
        rows[i].set(row);
      });
    },
    takeIn(machine, j) {
      const [x, y] = rowAt(machine, j);
      addRow(machine.rows('factor'), machine.rows('sides'), featuresOf(machine, x), y);
    },
  }),

  predict: predictByFeatures,

  variance: (machine, x) => [leverage(machine, x)],

  solve(machine) {
    machine.fill('coefficients', featureFits(machine));
  },

  leaveOneOut(machine, id) {
    const [x, y] = rowAt(machine, placeOf(machine, id[0]));
    return predictByFeatures(machine, x).map((fit, o) => (y[o] - fit) / (1 - leverage(machine, x)));
  },
};
