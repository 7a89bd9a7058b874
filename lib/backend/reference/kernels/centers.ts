import { seedIndices } from '../../../core/center-seeding.js';
import { addScaled, drawWeighted, sum, tabulate } from '../../../core/dense.js';
import { kernelValue } from '../../../core/kernel.js';
import { rowOf } from '../../../core/matrix.js';
import { Philox } from '../../../core/philox.js';
import type { CenterPrimitives } from '../../primitives/kernels/centers.js';

export const centers: CenterPrimitives = {
  async pivotedCholesky({ kernel, points, scales, rank, pivoting, block, floor, stream }, run) {
    const entry = (i: number, j: number): number =>
      (scales ? scales[i] * scales[j] : 1) * kernelValue(kernel, rowOf(points, i), rowOf(points, j));
    let residual = new Float64Array(points.rows).map((_, i) => entry(i, i));
    const largest = (): number => residual.reduce((a, b) => Math.max(a, b), 0);
    const least = 1e-10 * largest();
    const random = new Philox(stream);
    const draw = {
      random: () => drawWeighted(random, residual),
      uniform: () => random.below(points.rows),
      largest: () => residual.indexOf(largest()),
    }[pivoting];
    const columns: Float64Array[] = [];
    const pivots = [];
    while (pivots.length < rank && sum(residual) > floor) {
      for (const pivot of new Set(Array.from({ length: Math.min(block, rank - pivots.length) }, draw))) {
        const column = residual.map((_, i) => entry(i, pivot));
        for (const earlier of columns) addScaled(column, -earlier[pivot], earlier);
        if (column[pivot] > least) {
          columns.push(column.map((value) => value / Math.sqrt(column[pivot])));
          pivots.push(pivot);
          residual = residual.map((value, i) => value - column[i] ** 2 / column[pivot]);
        }
        residual[pivot] = 0;
        await run.breathe();
      }
      residual = residual.map((value) => (value > least ? value : 0));
    }
    return {
      factor: tabulate(points.rows, columns.length, (i, j) => columns[j][i]),
      pivots: Uint32Array.from(pivots),
    };
  },

  async seedCenters({ kernel, points, count, trials, stream }, run) {
    const value = (i: number, j: number): number => kernelValue(kernel, rowOf(points, i), rowOf(points, j));
    return {
      rows: await seedIndices(
        { size: points.rows, value },
        { count, trials, random: new Philox(stream) },
        run,
      ),
    };
  },

  async nearestCenters({ kernel, points, centers: candidates }, run) {
    const nearest = new Uint32Array(points.rows);
    const distances = new Float64Array(points.rows).fill(Infinity);
    for (let i = 0; i < points.rows; i++) {
      for (let j = 0; j < candidates.rows; j++) {
        const [x, c] = [rowOf(points, i), rowOf(candidates, j)];
        const distance =
          kernelValue(kernel, x, x) + kernelValue(kernel, c, c) - 2 * kernelValue(kernel, x, c);
        if (distance < distances[i]) [nearest[i], distances[i]] = [j, Math.max(0, distance)];
      }
      await run.breathe();
    }
    return { nearest, distances };
  },
};
