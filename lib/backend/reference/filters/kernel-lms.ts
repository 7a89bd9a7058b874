import { conjugate, product } from '../../../core/quaternion.js';
import { RULES } from '../../primitives/filters/fields.js';
import type { Machine } from '../../primitives/filters/machine.js';
import { admit, admits, isFactored, isFull, ownValue, remove, trackPresence } from './dictionary.js';
import { count, type Engine } from './engine.js';
import { centersOf, distancesTo, kernelRow, kernelValues } from './values.js';
import {
  addScaled,
  column,
  dot,
  factorize,
  leastOf,
  range,
  scaleRows,
  setColumn,
  solveBackward,
  solveForward,
  sum,
  type Vector,
} from './vectors.js';

/** For each center, its value in each channel. */
function valuesAt(machine: Machine, x: Vector): number[][] {
  return centersOf(machine).map((center) => kernelValues(machine, center, x));
}

/** Each complex number or quaternion in a flat list, times one on its right. */
function eachTimes(numbers: number[], right: number[]): number[] {
  const parts = right.length;
  return range(numbers.length / parts).flatMap((n) =>
    product(numbers.slice(n * parts, (n + 1) * parts), right),
  );
}

/** Channel by channel, and within a channel output by output. */
function shares(machine: Machine, x: Vector): number[] {
  const outputs = machine.get('outputs');
  const total = new Array<number>(machine.get('channels') * outputs).fill(0);
  valuesAt(machine, x).forEach((values, j) => {
    const weights = column(machine.rows('weights'), j);
    const terms = machine.get('algebra')
      ? eachTimes(weights, values)
      : weights.map((weight, i) => weight * values[Math.floor(i / outputs)]);
    addScaled(machine.get('gain'), terms, total);
  });
  return total;
}

function evict(machine: Machine, j: number): void {
  remove(machine, j, ['weights', 'recentValues']);
}

/** Returns the new center's place. */
function addCenter(machine: Machine, x: Vector): number {
  const last = machine.get('size');
  const recent = range(machine.get('memory')).map((i) => column(machine.rows('recentInputs'), i));
  setColumn(machine.rows('recentValues'), last, kernelRow(machine, x, recent));
  admit(machine, x);
  if (last < machine.get('budget')) return last;
  const least = leastOf(Array.from(machine.vector('presence').subarray(0, last)));
  evict(machine, least);
  return isFactored(machine) ? last - 1 : least;
}

function addToCenter(machine: Machine, j: number, factor: number, steps: number[]): void {
  machine.rows('weights').forEach((row, i) => (row[j] += factor * steps[i]));
}

function leak(machine: Machine): void {
  scaleRows(machine.rows('weights'), 1 - machine.get('stepSize') * machine.get('leak'));
}

function gradientStep(machine: Machine, x: Vector, errors: number[]): void {
  const all = valuesAt(machine, x);
  const energy = machine.get('epsilon') + sum(all.map((values) => dot(values, values)));
  const step = machine.get('stepSize') / (machine.get('rule') === RULES.normalized ? energy : 1);
  for (const [j, values] of energy > 0 ? all.entries() : []) {
    const slopes = machine.get('algebra')
      ? eachTimes(errors, conjugate(values))
      : values.flatMap((value) => errors.map((error) => error * value));
    addToCenter(machine, j, step, slopes);
  }
}

function thesisStep(machine: Machine, x: Vector, y: Vector, errors: number[], newest: number): void {
  valuesAt(machine, x).forEach((values, j) => {
    const admitted = values.flatMap(() => Array.from(y, (target) => (j === newest ? target : 0)));
    const rejected = values.flatMap((value) =>
      errors.map((error) => (error * value) / (machine.get('epsilon') + value ** 2)),
    );
    addToCenter(machine, j, machine.get('stepSize'), newest < 0 ? rejected : admitted);
  });
}

function affineStep(machine: Machine, x: Vector, y: Vector): void {
  const [seen, memory] = [machine.get('samples'), machine.get('memory')];
  setColumn(machine.rows('recentInputs'), seen % memory, x);
  setColumn(machine.rows('recentTargets'), seen % memory, y);
  machine.rows('recentValues')[seen % memory].set(kernelRow(machine, x));
  const rows = range(Math.min(seen + 1, memory)).map((i) =>
    kernelRow(machine, column(machine.rows('recentInputs'), i)),
  );
  const factor = rows.map(() => new Float64Array(rows.length));
  factorize(factor, rows.length, (i, j) => dot(rows[i], rows[j]) + (i === j ? machine.get('epsilon') : 0));
  machine.rows('weights').forEach((weights, o) => {
    const errors = rows.map((row, i) => machine.rows('recentTargets')[o][i] - dot(row, weights));
    solveBackward(factor, solveForward(factor, errors)).forEach((share, i) => {
      addScaled(machine.get('stepSize') * share, rows[i], weights);
    });
  });
}

export const kernelLms: Engine = {
  isFull,
  shares,
  advance: leak,

  basis(machine, x) {
    const values = valuesAt(machine, x);
    return range(machine.get('channels')).flatMap((c) => column(values, c));
  },

  predict(machine, x) {
    const [parts, outputs] = [shares(machine, x), machine.get('outputs')];
    return range(outputs).map((o) => sum(parts.filter((_, i) => i % outputs === o)));
  },

  learn(machine, x, y, errors) {
    const [own, rule, distances] = [ownValue(machine, x), machine.get('rule'), distancesTo(machine, x)];
    const nearest = leastOf(distances);
    const merges = Math.sqrt(distances[nearest]) <= machine.get('radius');
    const place = merges ? nearest : admits(machine, x, errors) ? addCenter(machine, x) : -1;
    if (rule === RULES.append) {
      leak(machine);
      if (place < 0) count(machine, 'skipped');
      else addToCenter(machine, place, machine.get('stepSize') / own, errors);
    } else if (rule === RULES.affine) affineStep(machine, x, y);
    else if (rule === RULES.thesis) thesisStep(machine, x, y, errors, place);
    else gradientStep(machine, x, errors);
    trackPresence(machine, x, (j) => {
      evict(machine, j);
    });
  },
};
