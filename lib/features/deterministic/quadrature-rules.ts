// Nodes and weights that integrate polynomials against the standard normal.
import { drawWeighted, indices } from '../../core/dense.js';
import { OrthantError } from '../../core/errors.js';
import type { Philox } from '../../core/philox.js';
import { binomial, monomialTree } from './monomials.js';
import { solveNonnegative } from './nonnegative.js';

export const QUADRATURE_RULES = ['dense', 'sparse', 'nnls', 'subsampled'] as const;

const MOST_NODES = 2 ** 17;
const MOST_MOMENTS = 150;

export interface Node {
  point: number[];
  weight: number;
}

function requireAtMost(most: number, count: number, what: string): void {
  if (count <= most) return;
  const found = `This rule needs over ${most.toLocaleString('en-US')} ${what}`;
  throw new OrthantError('ERR_LIMIT', `${found}; lower the degree, or use the rule "subsampled".`);
}

/** The orthonormal Hermite polynomials at x, up to this degree. */
function hermite(degree: number, x: number): number[] {
  const values = [1, x];
  for (let k = 1; k < degree; k++)
    values.push((x * values[k] - Math.sqrt(k) * values[k - 1]) / Math.sqrt(k + 1));
  return values.slice(0, degree + 1);
}

/** Each lies between two roots of the polynomial before. */
function hermiteRoots(degree: number): number[] {
  const reach = 2 * Math.sqrt(degree);
  const ends = [-reach, ...(degree > 1 ? hermiteRoots(degree - 1) : []), reach];
  const roots = ends.slice(1).map((end, i) => {
    let [low, high] = [ends[i], end];
    const sign = Math.sign(hermite(degree, low)[degree]);
    for (let round = 0; round < 60; round++) {
      const middle = (low + high) / 2;
      if (Math.sign(hermite(degree, middle)[degree]) === sign) low = middle;
      else high = middle;
    }
    return low;
  });
  return roots.map((root, i) => (root - roots[degree - 1 - i]) / 2);
}

/** The Gauss-Hermite rule, which is exact to degree 2 points - 1. */
export function gaussHermite(points: number): Node[] {
  const weightAt = (x: number): number =>
    1 / hermite(points - 1, x).reduce((sum, value) => sum + value ** 2, 0);
  return hermiteRoots(points).map((x) => ({ point: [x], weight: weightAt(x) }));
}

function product(left: Node[], right: Node[]): Node[] {
  requireAtMost(MOST_NODES, left.length * right.length, 'nodes');
  return left.flatMap((a) =>
    right.map((b) => ({ point: [...a.point, ...b.point], weight: a.weight * b.weight })),
  );
}

/** Adds up the weights of equal nodes, and if `mirrors` also of w and -w, which give the same features. */
export function merged(nodes: Node[], mirrors: boolean): Node[] {
  const byPoint = new Map<string, Node>();
  for (const node of nodes) {
    const flips = mirrors && (node.point.find((value) => value !== 0) ?? 0) < 0;
    const point = flips ? node.point.map((value) => 0 - value) : node.point;
    byPoint.set(String(point), { point, weight: node.weight + (byPoint.get(String(point))?.weight ?? 0) });
  }
  return [...byPoint.values()].filter(({ weight }) => weight !== 0);
}

export function denseRule(inputs: number, points: number): Node[] {
  requireAtMost(MOST_NODES, points ** inputs, 'nodes');
  return new Array<Node[]>(inputs).fill(gaussHermite(points)).reduce(product);
}

/** Smolyak's rule, some of whose weights are negative. */
export function sparseRule(inputs: number, level: number): Node[] {
  requireAtMost(MOST_NODES, (binomial(2 * inputs + level, level) * inputs) / 16, 'nodes');
  const lines = Array.from(indices(level + 1), (l) => gaussHermite(l + 1));
  // grids[s] holds every tensor rule, over the inputs so far, whose levels sum to s.
  let grids = lines;
  for (let k = 1; k < inputs; k++) {
    const before = grids;
    grids = lines.map((_, s) => lines.slice(0, s + 1).flatMap((line, l) => product(before[s - l], line)));
  }
  const signed = grids.flatMap((grid, s) => {
    const t = level - s;
    const factor = t < inputs ? (-1) ** t * binomial(inputs - 1, t) : 0;
    return grid.map(({ point, weight }) => ({ point, weight: factor * weight }));
  });
  return merged(signed, false);
}

/** Draws from the dense grid, without building it. */
export function subsampledRule(inputs: number, points: number, count: number, random: Philox): Node[] {
  const line = gaussHermite(points);
  const weights = Float64Array.from(line, ({ weight }) => weight);
  const draw = (): number => line[drawWeighted(random, weights)].point[0];
  return Array.from({ length: count }, () => ({
    point: Array.from({ length: inputs }, draw),
    weight: 1 / count,
  }));
}

/** Random nodes, with weights that match every even moment. The odd ones cancel between w and -w. */
export function nonnegativeRule(inputs: number, degree: number, random: Philox): Node[] {
  const { parents, axes, degrees } = monomialTree(inputs, degree);
  const even = Array.from(indices(degrees.length)).filter((node) => degrees[node] % 2 === 0);
  requireAtMost(MOST_MOMENTS, even.length, 'moments');
  const powers = even.map((last) => {
    const counts = new Array<number>(inputs).fill(0);
    for (let node = last; node > 0; node = parents[node]) counts[axes[node]]++;
    return counts;
  });
  // Products of Hermite polynomials span the same moments, and all but the first have mean 0.
  const target = Float64Array.from(even, (node) => Number(node === 0));
  for (const perMoment of [20, 80]) {
    const points = Array.from({ length: perMoment * even.length }, () =>
      Array.from({ length: inputs }, () => 1.3 * random.normal()),
    );
    const columns = points.map((point) => {
      const tables = point.map((x) => hermite(degree, x));
      return Float64Array.from(powers, (counts) =>
        counts.reduce((value, power, k) => value * tables[k][power], 1),
      );
    });
    const { used, weights, residual } = solveNonnegative(columns, target);
    if (residual < 1e-9) return used.map((j, i) => ({ point: points[j], weight: weights[i] }));
  }
  throw new OrthantError(
    'ERR_NUMERICAL',
    'No positive weights match the moments; lower the degree, or use another rule.',
  );
}
