import { sum as total } from '../../../core/dense.js';
import { OrthantError } from '../../../core/errors.js';
import { rowOf } from '../../../core/matrix.js';
import type { BackwardPrimitives, GaussianKernel } from '../../primitives/particles/backward.js';
import { resampling } from './resampling.js';
import { walkPoints } from './schemes.js';

function makeRow(
  { candidates, given, logWeights }: GaussianKernel,
  j: number,
): { row: Float64Array; logSum: number } {
  const point = rowOf(given, j);
  const logs = logWeights.map(
    (logWeight, i) => logWeight - total(rowOf(candidates, i).map((value, c) => (value - point[c]) ** 2)) / 2,
  );
  const row = new Float64Array(logs.length);
  const { largest, sum } = resampling.sumWeights(logs, true, row, 1);
  if (sum > 0) return { row, logSum: largest + Math.log(sum) };
  throw new OrthantError('ERR_NUMERICAL', 'No particle could have led to a later one; use more particles.');
}

export const backward: BackwardPrimitives = {
  async backwardMix({ kernel, shares }, run) {
    const mixed = new Float64Array(kernel.candidates.rows);
    const logSums = new Float64Array(shares.length);
    for (const [j, share] of shares.entries()) {
      const { row, logSum } = makeRow(kernel, j);
      row.forEach((chance, i) => (mixed[i] += share * chance));
      logSums[j] = logSum;
      await run.breathe((j + 1) / shares.length);
    }
    return { mixed, logSums };
  },

  async backwardDraw({ kernel, rows, uniforms }, run) {
    const drawn = new Uint32Array(rows.length);
    for (const [k, j] of rows.entries()) {
      [drawn[k]] = walkPoints(makeRow(kernel, j).row, uniforms.subarray(k, k + 1));
      await run.breathe((k + 1) / rows.length);
    }
    return { drawn };
  },
};
