import { isMarked, labelingAt, type Samples } from '../../../core/labelings.js';
import { rowOf } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';
import type { DdksCell, DdksPrimitives } from '../../primitives/compare/ddks.js';

/**
 * Visits each occupied orthant of each pooled row, in order of origin and then of code. A code has
 * one digit for each column, the last column first: 1 at or above the origin, 0 below it.
 */
async function forEachCell(
  { pooled }: Samples,
  run: Run,
  visit: (rows: number[], origin: number, code: string) => void,
): Promise<void> {
  const points = Array.from({ length: pooled.rows }, (_, row) => rowOf(pooled, row));
  for (const [origin, center] of points.entries()) {
    const cells = new Map<string, number[]>();
    for (const [row, point] of points.entries()) {
      let code = '';
      for (let k = 0; k < point.length; k++) code = (point[k] >= center[k] ? '1' : '0') + code;
      if (!cells.get(code)?.push(row)) cells.set(code, [row]);
    }
    for (const code of [...cells.keys()].sort()) visit(cells.get(code) ?? [], origin, code);
    await run.breathe((origin + 1) / points.length);
  }
}

/** How many occupied cells have each value of `measure`. */
async function tallyCells(
  samples: Samples,
  run: Run,
  measure: (rows: number[]) => number,
): Promise<number[]> {
  const tally = new Array<number>(samples.pooled.rows + 1).fill(0);
  await forEachCell(samples, run, (rows) => tally[measure(rows)]++);
  return tally;
}

/** The function log C(n, k), for n up to `most`. */
function logChooser(most: number): (n: number, k: number) => number {
  const logFactorials = [0];
  for (let i = 1; i <= most; i++) logFactorials.push(logFactorials[i - 1] + Math.log(i));
  return (n, k) => logFactorials[n] - logFactorials[k] - logFactorials[n - k];
}

async function analyticPValue(samples: Samples, numerator: number, prior: number, run: Run): Promise<number> {
  const { pooled, split: n } = samples;
  const m = pooled.rows - n;
  const tally = await tallyCells(samples, run.part(0, 0.5), (rows) => rows.filter((row) => row >= n).length);
  // An empty cell holds no row of the second sample either.
  tally[0] += pooled.rows * 2 ** pooled.columns - tally.reduce((sum, cells) => sum + cells);
  const logChoose = logChooser(pooled.rows);
  const binomial = (size: number, rate: number): number[] =>
    Array.from({ length: size + 1 }, (_, k) =>
      rate === 0 || rate === 1
        ? Number(k === size * rate)
        : Math.exp(logChoose(size, k) + k * Math.log(rate) + (size - k) * Math.log1p(-rate)),
    );
  let logOfNone = 0;
  for (let b = 0; b <= m; b++) {
    if (tally[b] === 0) continue;
    const rate = (b + prior) / (m + 2 * prior);
    const [first, second] = [binomial(n, rate), binomial(m, rate)];
    let tail = 0;
    for (let u = 0; u <= n; u++) {
      for (let v = 0; v <= m; v++) if (Math.abs(u * m - v * n) > numerator) tail += first[u] * second[v];
    }
    if (tail > 0) logOfNone += tally[b] * Math.log1p(-Math.min(1, tail));
    await run.breathe(0.5 + (0.5 * b) / m);
  }
  return Math.abs(Math.expm1(logOfNone));
}

async function boundPValue(samples: Samples, numerator: number, run: Run): Promise<number> {
  const { split: n } = samples;
  const total = samples.pooled.rows;
  const logChoose = logChooser(total);
  let sum = 0;
  for (const [size, cells] of (await tallyCells(samples, run, (rows) => rows.length)).entries()) {
    for (let a = Math.max(0, size + n - total); cells > 0 && a <= Math.min(size, n); a++) {
      if (Math.abs(a * total - size * n) < numerator) continue;
      sum += cells * Math.exp(logChoose(size, a) + logChoose(total - size, n - a) - logChoose(total, n));
    }
    await run.breathe();
  }
  return Math.min(1, sum);
}

export const ddks: DdksPrimitives = {
  async ddksWitness({ samples }, run) {
    const { pooled, split: n } = samples;
    // With no gap anywhere, every cell ties, and the first is the all-lower one of row 0.
    let best: DdksCell = {
      numerator: 0,
      origin: 0,
      upper: new Uint8Array(pooled.columns),
      first: 0,
      second: 0,
    };
    await forEachCell(samples, run, (rows, origin, code) => {
      const first = rows.filter((row) => row < n).length;
      const numerator = Math.abs(first * pooled.rows - rows.length * n);
      if (numerator > best.numerator || (origin === 0 && !code.includes('1'))) {
        best = {
          numerator,
          origin,
          upper: Uint8Array.from(code, Number).reverse(),
          first,
          second: rows.length - first,
        };
      }
    });
    return best;
  },

  async ddksRelabeled({ samples, labelings, floor }, run) {
    const numerators = new Float64Array(labelings.count).fill(floor);
    const each = Array.from(numerators, (_, b) => labelingAt(labelings, b));
    await forEachCell(samples, run, (rows) => {
      for (const [b, labeling] of each.entries()) {
        let first = 0;
        for (const row of rows) first += Number(isMarked(labeling, row));
        numerators[b] = Math.max(
          numerators[b],
          Math.abs(first * samples.pooled.rows - rows.length * samples.split),
        );
      }
    });
    return { numerators };
  },

  async ddksPValue({ samples, numerator, formula }, run) {
    const pValue =
      formula === 'bound'
        ? await boundPValue(samples, numerator, run)
        : await analyticPValue(samples, numerator, formula === 'bayes' ? 1 : 0, run);
    return { pValue };
  },
};
