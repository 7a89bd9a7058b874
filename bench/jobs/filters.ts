import { rowOf, type Matrix64 } from '#lib/core/matrix';
import { NtKrls } from 'orthant/filters';
import { matrixOf, normalMatrix, seeded } from '../lib/data.js';
import type { Job } from '../lib/job.js';
import { DEFAULT_FILTERS } from '../papers/filters/defaults.js';

function regression(rows: number, outputs: number): { x: Matrix64; y: Matrix64 } {
  const [x, random] = [normalMatrix(rows, 8, 1), seeded(2)];
  const y = matrixOf(rows, outputs, (i, o) => {
    const row = rowOf(x, i);
    return Math.sin(row[o]) + row[1] * row[2] + 0.1 * random.normal();
  });
  return { x, y };
}

const rlsFeatures: Job['prepare'] = (options) => {
  const { x, y } = regression(10_000, 1);
  return () => {
    const kernel = { type: 'gaussian', bandwidth: 3 } as const;
    const filter = new NtKrls({ ...options, kernel, features: 500, variant: 'phase', seed: 1 });
    for (let i = 0; i < x.rows; i++) filter.update(rowOf(x, i), y.data[i]);
  };
};

/** Each filter at its defaults on 8 inputs, called once a row, after 1,200 rows have filled its budget. */
const updateRates: Job['prepare'] = (options) => () => {
  const [filled, timed] = [1200, 1000];
  const rates = DEFAULT_FILTERS.map(({ name, make, parts }) => {
    const [filter, { x, y }] = [make(options), regression(filled + timed, parts)];
    // A filter that keeps every row slows as it grows, so its rate is that between 300 and 400 rows.
    const [from, to] = name.startsWith('Incremental') ? [300, 400] : [filled, x.rows];
    const pairs = Array.from({ length: to }, (_, i) => [rowOf(x, i), rowOf(y, i)]);
    for (let i = 0; i < from; i++) filter.update(pairs[i][0], pairs[i][1]);
    const start = performance.now();
    for (let i = from; i < to; i++) filter.update(pairs[i][0], pairs[i][1]);
    return `${name} ${Number(((to - from) / (performance.now() - start)).toPrecision(2))}`;
  });
  return `thousands of updates a second: ${rates.join(', ')}`;
};

export const jobs: Job[] = [
  { name: 'rls-features', prepare: rlsFeatures, target: { peer: 'rls-features', faster: 2 } },
  { name: 'filter-rates', prepare: updateRates },
];
