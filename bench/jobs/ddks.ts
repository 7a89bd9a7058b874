import { compare, ddks } from 'orthant';
import { normalMatrix } from '../lib/data.js';
import type { Job } from '../lib/job.js';

function statistic(rows: number, columns: number): Job['prepare'] {
  return (options) => {
    const [a, b] = [1, 2].map((seed) => normalMatrix(rows, columns, seed));
    return () => ddks(a, b, options);
  };
}

function wholeTest(columns: number): Job['prepare'] {
  return (options) => {
    const [a, b] = [1, 2].map((seed) => normalMatrix(10_000, columns, seed));
    return () => compare(a, b, { ...options, method: 'ddks', permutations: 999, seed: 1 });
  };
}

export const jobs: Job[] = [
  { name: 'ddks-d3', prepare: statistic(10_000, 3), target: { peer: 'ddks-d3', faster: 20 } },
  { name: 'ddks-d5', prepare: statistic(10_000, 5), target: { peer: 'ddks-d5', faster: 6 } },
  { name: 'ddks-d10', prepare: statistic(10_000, 10), target: { peer: 'ddks-d10', faster: 2 } },
  { name: 'ddks-test-d3', prepare: wholeTest(3), target: { peer: 'ddks-d3', within: 3 } },
  { name: 'ddks-test-d5', prepare: wholeTest(5) },
  {
    name: 'ddks-million',
    prepare: statistic(1e6, 3),
    target: { peer: 'ddks-d3', within: 15 },
    megabytes: 500,
  },
];
