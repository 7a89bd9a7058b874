import type { Machine } from '../../primitives/filters/machine.js';
import { ownValue } from './dictionary.js';
import { averaged, type Engine } from './engine.js';
import { applyGain, correct, drift, editCovariance, readCovariance, times, transform } from './kalman.js';
import { featuresOf, kernelRow, mapped } from './values.js';
import {
  addScaled,
  column,
  dot,
  range,
  requireModerate,
  scaleRows,
  type Rows,
  type Vector,
} from './vectors.js';

function acceptFeatures(machine: Machine, x: Vector): number[] {
  const z = mapped(machine, x);
  machine.set('featureEnergy', averaged(machine, machine.get('featureEnergy'), requireModerate(dot(z, z))));
  return featuresOf(machine, x);
}

const linear = {
  basis: featuresOf,
  predict: (machine: Machine, x: Vector): number[] => times(machine.rows('weights'), featuresOf(machine, x)),
};

function leak(machine: Machine): void {
  scaleRows(machine.rows('weights'), 1 - machine.get('stepSize') * machine.get('leak'));
}

export const linearLms: Engine = {
  ...linear,
  advance: leak,

  learn(machine, x, _, errors) {
    const z = acceptFeatures(machine, x);
    leak(machine);
    const norm = machine.get('rule') ? machine.get('epsilon') + dot(z, z) : 1;
    machine.rows('weights').forEach((weights, o) => {
      if (norm > 0) addScaled((machine.get('stepSize') * errors[o]) / norm, z, weights);
    });
  },
};

export const linearRls: Engine = {
  ...linear,

  advance(machine) {
    drift(machine, machine.get('width'));
  },

  variance(machine, x) {
    const z = featuresOf(machine, x);
    return [dot(z, times(readCovariance(machine, z.length), z))];
  },

  learn(machine, x, _, errors) {
    correct(machine, acceptFeatures(machine, x), errors);
    drift(machine, machine.get('width'));
  },
};

/** The finite-rank time update, around a correction. */
function propagate(machine: Machine, correction?: (s: Rows) => void): void {
  editCovariance(machine, machine.get('width'), (s) => {
    transform(machine, s);
    s.forEach((row, i) => {
      addScaled(machine.get('priorVariance'), machine.rows('spread')[i], row);
    });
    correction?.(s);
    scaleRows(s, 1 / machine.get('forgetting'));
  });
  machine.set('priorVariance', machine.get('processNoise') / machine.get('forgetting'));
}

export const finiteRank: Engine = {
  ...linear,

  advance(machine) {
    propagate(machine);
  },

  learn(machine, x, _, errors) {
    const [h, rho] = [featuresOf(machine, x), machine.get('priorVariance')];
    const inner = times(readCovariance(machine, h.length), h);
    const r = 1 + rho * ownValue(machine, x) + dot(h, inner);
    requireModerate(r > 0 ? r : Infinity);
    acceptFeatures(machine, x);
    const sources = range(machine.get('capacity')).map((j) => column(machine.rows('sources'), j));
    const gain = times(machine.rows('transition'), inner);
    addScaled(rho, times(machine.rows('mixing'), kernelRow(machine, x, sources)), gain);
    propagate(machine, (s) => {
      applyGain(machine, s, gain, r, errors);
    });
  },
};
