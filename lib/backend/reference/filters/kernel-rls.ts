import type { Machine } from '../../primitives/filters/machine.js';
import { admit, admits, isFull, project, remove, trackPresence } from './dictionary.js';
import { count, type Engine } from './engine.js';
import { correct, drift, editCovariance, readCovariance, times } from './kalman.js';
import {
  column,
  dot,
  leastOf,
  range,
  rotateColumns,
  setColumn,
  solveBackward,
  solveForward,
  unit,
} from './vectors.js';

function coefficientsOf(machine: Machine): number[][] {
  return machine
    .rows('weights')
    .map((weights) => solveBackward(machine.rows('factor'), weights.subarray(0, machine.get('size'))));
}

function evict(machine: Machine, j: number): void {
  editCovariance(machine, machine.get('size'), (p) => {
    remove(machine, j, [], (k, rotate) => {
      rotateColumns([...machine.rows('weights'), ...p], k, rotate);
      for (let i = 0; i < p.length; i++) [p[k][i], p[k + 1][i]] = rotate(p[k][i], p[k + 1][i]);
    });
  });
}

function leastUseful(machine: Machine): number {
  const [size, coefficients] = [machine.get('size'), coefficientsOf(machine)];
  const losses = range(size).map((j) => {
    const [own, inverse] = [column(coefficients, j), solveForward(machine.rows('factor'), unit(size, j))];
    return (machine.vector('presence')[j] * dot(own, own)) / dot(inverse, inverse);
  });
  return leastOf(losses);
}

function advance(machine: Machine): void {
  drift(machine, machine.get('size'));
  const grown = machine.get('alpha') ** 2 * machine.get('priorVariance') + machine.get('processNoise');
  machine.set('priorVariance', Math.min(machine.get('maxVariance'), grown / machine.get('forgetting')));
}

export const kernelRls: Engine = {
  isFull,
  advance,

  predict: (machine, x) => times(machine.rows('weights'), project(machine, x).z),

  solve(machine) {
    machine.fill('coefficients', coefficientsOf(machine));
  },

  variance(machine, x) {
    const { z, residual } = project(machine, x);
    return [
      dot(z, times(readCovariance(machine, z.length), z)) +
        machine.get('priorVariance') * Math.max(0, residual),
    ];
  },

  learn(machine, x, _, errors) {
    const isNew = admits(machine, x, errors);
    if (isNew) {
      admit(machine, x);
      const last = machine.get('size') - 1;
      editCovariance(machine, last + 1, (p) => {
        setColumn(p, last, 0);
        p[last].fill(0)[last] = machine.get('priorVariance');
      });
    }
    if (isNew || !machine.get('discard')) correct(machine, project(machine, x).z, errors);
    else count(machine, 'skipped');
    if (machine.get('size') > machine.get('budget')) evict(machine, leastUseful(machine));
    trackPresence(machine, x, (j) => {
      evict(machine, j);
    });
    // This backend does not keep `inverseDiagonal`.
    machine.set('sinceRefresh', 0);
    advance(machine);
  },
};
