// The Kalman steps on a whole covariance matrix P.
import type { Machine } from '../../primitives/filters/machine.js';
import { averaged, count } from './engine.js';
import { addScaled, column, dot, leastOf, range, scaleRows, type Rows, type Vector } from './vectors.js';

export function readCovariance(machine: Machine, n: number): Float64Array[] {
  const [stored, variances, pending] = [
    machine.rows('covariance'),
    machine.vector('variances'),
    machine.vector('pending'),
  ];
  const scale = machine.get('pendingScale');
  return range(n).map((i) =>
    new Float64Array(n).map((_, j) =>
      i === j ? variances[i] : scale * stored[Math.max(i, j)][Math.min(i, j)] - pending[i] * pending[j],
    ),
  );
}

/** Edits the leading n by n part of P. */
export function editCovariance(machine: Machine, n: number, edit: (p: Float64Array[]) => void): void {
  const p = readCovariance(machine, n);
  edit(p);
  p.forEach((row, i) => {
    machine.rows('covariance')[i].set(row.subarray(0, i));
    machine.vector('variances')[i] = row[i];
  });
  machine.vector('pending').fill(0);
  machine.set('pendingScale', 1);
}

export function times(matrix: Rows, x: Vector): number[] {
  return matrix.map((row) => dot(x, row));
}

/** P += factor v v' */
export function addOuter(p: Rows, factor: number, v: Vector): void {
  p.forEach((row, i) => {
    addScaled(factor * v[i], v, row);
  });
}

/** w <- A w and P <- A P A' */
export function transform(machine: Machine, p: Rows): void {
  const transition = machine.rows('transition');
  for (const weights of machine.rows('weights')) weights.set(times(transition, weights));
  const left = transition.map((row) => times(p, row));
  p.forEach((row, i) => {
    row.set(times(transition, left[i]));
  });
}

/** w += gain e / r and P -= gain gain' / r */
export function applyGain(machine: Machine, p: Rows, gain: Vector, r: number, errors: number[]): void {
  const noise = machine.vector('noise');
  errors.forEach((error, o) => {
    addScaled(error / r, gain, machine.rows('weights')[o]);
    noise[o] = averaged(machine, noise[o], error ** 2 / r);
  });
  addOuter(p, -1 / r, gain);
}

export function correct(machine: Machine, z: number[], errors: number[]): void {
  editCovariance(machine, z.length, (p) => {
    const gain = times(p, z);
    const r = 1 + dot(z, gain);
    if (r > 0 && r < Infinity) {
      applyGain(machine, p, gain, r, errors);
      return;
    }
    p.forEach((row, i) => (row.fill(0)[i] = machine.get('priorVariance')));
    count(machine, 'resets');
  });
}

function cap(machine: Machine, p: Rows): void {
  const most = machine.get('maxVariance');
  for (let round = 0; round < p.length; round++) {
    const j = leastOf(p.map((row, i) => -row[i]));
    if (!(p[j][j] > most * (1 + 1e-9))) break;
    addOuter(p, -(1 - most / (2 * p[j][j])) / p[j][j], column(p, j));
    count(machine, 'capped');
  }
  p.forEach((row, i) => (row[i] = Math.min(row[i], most)));
}

/** The time update. */
export function drift(machine: Machine, n: number): void {
  const [alpha, forgetting] = [machine.get('alpha'), machine.get('forgetting')];
  editCovariance(machine, n, (p) => {
    if (machine.get('hasTransition')) transform(machine, p);
    scaleRows(machine.rows('weights'), alpha);
    scaleRows(p, alpha ** 2 / forgetting);
    p.forEach((row, i) => (row[i] += machine.get('processNoise') / forgetting));
    cap(machine, p);
  });
}
