// The kernel values and features of one point.
import { OrthantError } from '../../../core/errors.js';
import { kernelValue, type DistanceKernel } from '../../../core/kernel.js';
import { conjugate, exponential, product } from '../../../core/quaternion.js';
import { ALGEBRAS, MAPS } from '../../primitives/filters/fields.js';
import type { Machine } from '../../primitives/filters/machine.js';
import { column, dot, range, sum, unit, type Vector } from './vectors.js';

function total(terms: number[][]): number[] {
  return range(terms[0].length).map((p) => sum(column(terms, p)));
}

function hypercomplex(machine: Machine, center: Vector, x: Vector): number[] {
  const [parts, algebra] = [machine.get('channels'), machine.get('algebra')];
  const numbers = (point: Vector): number[][] =>
    range(point.length / parts).map((n) => range(parts).map((p) => point[n * parts + p]));
  const [cs, xs] = [numbers(center), numbers(x)];
  if (algebra === ALGEBRAS.lifted) {
    const term = (p: number, q: number): number[] => {
      const value = kernelValue((machine.plan.kernels ?? [])[1], column(cs, p), column(xs, q));
      return product(conjugate(unit(parts, p)), unit(parts, q)).map((part) => part * value);
    };
    return total(range(parts).flatMap((p) => range(parts).map((q) => term(p, q))));
  }
  if (algebra === ALGEBRAS.gaussian) {
    const [left, right] = parts === 2 ? [xs, cs] : [cs, xs];
    const gaps = left.map((a, n) => conjugate(right[n]).map((b, p) => a[p] - b));
    const exponent = total(gaps.map((gap) => product(gap, gap))).map((part) => -machine.get('gamma') * part);
    if (exponent[0] <= 300) return exponential(exponent);
    throw new OrthantError(
      'ERR_NUMERICAL',
      'The kernel overflows at this sample; scale the data, or widen the bandwidth.',
    );
  }
  const size = algebra === ALGEBRAS.cubic ? (1 + dot(center, center)) * (1 + dot(x, x)) : 1;
  return total([unit(parts, 0), ...cs.map((c, n) => product(conjugate(c), xs[n]))]).map(
    (part) => part * size,
  );
}

/** One value for each channel. */
export function kernelValues(machine: Machine, center: Vector, x: Vector): number[] {
  if (machine.get('algebra') !== ALGEBRAS.real) return hypercomplex(machine, center, x);
  return (machine.plan.kernels ?? []).slice(1).map((kernel) => kernelValue(kernel, center, x));
}

export function centersOf(machine: Machine): number[][] {
  return range(machine.get('size')).map((j) => column(machine.rows('centers'), j));
}

/** The first channel's value at each center. */
export function kernelRow(machine: Machine, x: Vector, centers = centersOf(machine)): number[] {
  return centers.map((center) => kernelValues(machine, center, x)[0]);
}

/** To each center, squared, in bandwidths of the ruler. */
export function distancesTo(machine: Machine, x: Vector): number[] {
  const [gaussian] = machine.plan.kernels ?? [];
  // The energy kernel is minus the distance.
  const ruler = { ...gaussian, spec: { ...(gaussian.spec as DistanceKernel), type: 'energy' as const } };
  return centersOf(machine).map((center) => kernelValue(ruler, center, x) ** 2);
}

/** The features before any constant. */
export function mapped(machine: Machine, x: Vector): number[] {
  const map = machine.get('map');
  if (map === MAPS.identity) return Array.from(x);
  const table = range(machine.get('width') - machine.get('intercept')).map((j) =>
    column(machine.rows('features'), j),
  );
  if (map === MAPS.kernelValues) return table.map((entry) => kernelValues(machine, entry.slice(0, -2), x)[0]);
  const [center, multipliers] = machine.rows('frame');
  const u = Array.from(x, (value, k) => (value - center[k]) * multipliers[k]);
  if (map === MAPS.waves)
    return table.map((entry) => entry[u.length + 1] * Math.cos(dot(u, entry) + entry[u.length]));
  const [parents, axes, constants] = machine.rows('monomials');
  const envelope = machine.get('gamma') === 0 ? 1 : Math.exp(-machine.get('gamma') * dot(u, u));
  const monomial = (node: number): number =>
    node === 0 ? envelope : monomial(parents[node]) * u[axes[node]] * constants[node];
  return table.map(([node, amplitude]) => amplitude * monomial(node));
}

export function featuresOf(machine: Machine, x: Vector): number[] {
  return machine.get('intercept') ? [...mapped(machine, x), 1] : mapped(machine, x);
}
