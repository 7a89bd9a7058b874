import { isMarked, labelingAt } from '../../../core/labelings.js';
import { rowOf, type Matrix64 } from '../../../core/matrix.js';
import type {
  Marginals,
  Moves,
  Potentials,
  TransportPrimitives,
} from '../../primitives/compare/transport.js';
import { costAt } from './costs.js';
import { solveEntropic } from './entropic.js';

/** Less mass than this is the rounding of the weights. */
const DUST = 1e-15;

type Move = [from: number, to: number, mass: number];

function toMoves(moves: readonly Move[], cost: (i: number, j: number) => number): Moves & { cost: number } {
  return {
    from: Uint32Array.from(moves, ([i]) => i),
    to: Uint32Array.from(moves, ([, j]) => j),
    mass: Float64Array.from(moves, ([, , mass]) => mass),
    cost: moves.reduce((sum, [i, j, mass]) => sum + mass * cost(i, j), 0),
  };
}

/** Matches the two samples' quantiles. */
function monotoneMoves(x: Float64Array, y: Float64Array, { a, b }: Marginals): Move[] {
  const [xs, ys] = [x, y].map((values) => [...values.keys()].sort((i, j) => values[j] - values[i] || j - i));
  const [supply, demand] = [a.slice(), b.slice()];
  const moves: Move[] = [];
  while (xs.length > 0 && ys.length > 0) {
    const [i, j] = [xs[xs.length - 1], ys[ys.length - 1]];
    const mass = Math.min(supply[i], demand[j]);
    moves.push([i, j, mass]);
    if ((supply[i] -= mass) < DUST) xs.pop();
    if ((demand[j] -= mass) < DUST) ys.pop();
  }
  return moves;
}

function project(pooled: Matrix64, direction: Float64Array): Float64Array {
  return Float64Array.from({ length: pooled.rows }, (_, i) =>
    rowOf(pooled, i).reduce((sum, value, k) => sum + value * direction[k], 0),
  );
}

/** Dijkstra's cheapest way from a source to a target with demand, as [source, target] steps from its end. */
function cheapestPath(
  start: number,
  cost: Float64Array[],
  flow: Float64Array[],
  demand: Float64Array,
  { f, g }: Potentials,
): [number, number][] {
  const distance = demand.map(() => Infinity);
  const cameFrom = new Map<number, number>();
  const sources = new Map([[start, { distance: 0, through: -1 }]]);
  const open = new Set(demand.keys());
  for (let fresh = [start]; ;) {
    for (const i of fresh) {
      for (const j of open) {
        const length = (sources.get(i)?.distance ?? 0) + cost[i][j] - f[i] - g[j];
        if (length < distance[j]) cameFrom.set(j, i);
        distance[j] = Math.min(distance[j], length);
      }
    }
    const nearest = [...open].reduce((j, k) => (distance[k] < distance[j] ? k : j));
    open.delete(nearest);
    fresh = [...f.keys()].filter((i) => flow[i][nearest] > 0 && !sources.has(i));
    for (const i of fresh) sources.set(i, { distance: distance[nearest], through: nearest });
    if (demand[nearest] === 0) continue;
    for (const [i, source] of sources) f[i] += distance[nearest] - source.distance;
    for (const j of g.keys()) g[j] -= Math.max(0, distance[nearest] - distance[j]);
    const path: [number, number][] = [];
    for (let j = nearest; j >= 0; j = sources.get(cameFrom.get(j) ?? start)?.through ?? -1) {
      path.push([cameFrom.get(j) ?? start, j]);
    }
    return path;
  }
}

export const transport: TransportPrimitives = {
  /** By successive shortest paths. */
  async cheapestPlan({ costs, a, b }, run) {
    const cost = Array.from(a, (_, i) => b.map((__, j) => costAt(costs, i, j)));
    const flow = cost.map((row) => row.map(() => 0));
    const [supply, demand] = [a.slice(), b.slice()];
    const potentials = { f: a.map((_, i) => cost[i].reduce((x, y) => Math.min(x, y))), g: b.map(() => 0) };
    for (const start of a.keys()) {
      while (supply[start] > 0 && demand.some((left) => left > 0)) {
        const path = cheapestPath(start, cost, flow, demand, potentials);
        // Each source on the way, but the start, takes back what it sent to the next target.
        const undone = path.slice(1).map(([, j], step) => [path[step][0], j]);
        const mass = Math.min(supply[start], demand[path[0][1]], ...undone.map(([i, j]) => flow[i][j]));
        for (const [i, j] of path) flow[i][j] += mass;
        for (const [i, j] of undone) flow[i][j] -= mass;
        supply[start] -= mass;
        demand[path[0][1]] -= mass;
        await run.breathe(start / a.length);
      }
    }
    const moves = flow.flatMap((row, i) => Array.from(row, (mass, j): Move => [i, j, mass]));
    const real = moves.filter(([, , mass]) => mass >= DUST);
    return { ...toMoves(real, (i, j) => cost[i][j]), ...potentials };
  },

  async planOnLine({ pooled, a, b, power }) {
    const [x, y] = [pooled.subarray(0, a.length), pooled.subarray(a.length)];
    return toMoves(monotoneMoves(x, y, { a, b }), (i, j) => Math.abs(x[i] - y[j]) ** power);
  },

  async sliceCosts({ pooled, directions, a, b, power, wantsGradient }, run) {
    const costs = new Float64Array(directions.rows);
    const gradient = new Float64Array(wantsGradient ? a.length * pooled.columns : 0);
    for (const l of costs.keys()) {
      const direction = rowOf(directions, l);
      const places = project(pooled, direction);
      const [x, y] = [places.subarray(0, a.length), places.subarray(a.length)];
      for (const [i, j, mass] of monotoneMoves(x, y, { a, b })) {
        const gap = x[i] - y[j];
        costs[l] += mass * Math.abs(gap) ** power;
        const slope = mass * power * Math.abs(gap) ** (power - 1) * Math.sign(gap);
        if (wantsGradient) direction.forEach((step, k) => (gradient[i * pooled.columns + k] += slope * step));
      }
      await run.breathe((l + 1) / costs.length);
    }
    return { costs, gradient };
  },

  async sliceCostsRelabeled({ samples: { pooled, split }, directions, power, labelings }, run) {
    const [a, b] = [split, pooled.rows - split].map((rows) => new Float64Array(rows).fill(1 / rows));
    const sums = new Float64Array(labelings.count);
    for (let l = 0; l < directions.rows; l++) {
      const places = project(pooled, rowOf(directions, l));
      for (const index of sums.keys()) {
        const labeling = labelingAt(labelings, index);
        const [x, y] = [true, false].map((side) =>
          places.filter((_, row) => isMarked(labeling, row) === side),
        );
        for (const [i, j, mass] of monotoneMoves(x, y, { a, b }))
          sums[index] += mass * Math.abs(x[i] - y[j]) ** power;
        await run.breathe(l / directions.rows);
      }
    }
    return { sums };
  },

  solveEntropic,
};
