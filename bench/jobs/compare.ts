import type { Matrix } from 'orthant';
import { compare, fitDriftMonitor, rdks, sinkhorn, wasserstein } from 'orthant/compare';
import { normalMatrix } from '../lib/data.js';
import type { Job } from '../lib/job.js';

function pair(rows: number, columns: number, shift = 0): [Matrix, Matrix] {
  const [a, b] = [1, 2].map((seed) => normalMatrix(rows, columns, seed));
  for (let i = 0; i < b.data.length; i++) b.data[i] += shift;
  return [a, b];
}

function automatic(rows: number, columns: number): Job['prepare'] {
  return (options) => {
    // A shift that the test finds, so that it cannot stop early.
    const [a, b] = pair(rows, columns, 5 / Math.sqrt(rows));
    return async () => `${(await compare(a, b, { ...options, seed: 1 })).permutations} permutations`;
  };
}

export const jobs: Job[] = [
  {
    name: 'mmd-test',
    prepare(options) {
      const [a, b] = pair(5000, 10);
      const kernel = { type: 'gaussian', bandwidth: Math.sqrt(10) } as const;
      return () => compare(a, b, { ...options, method: 'mmd', kernel, permutations: 999, seed: 1 });
    },
    target: { peer: 'mmd-test', faster: 3 },
    megabytes: 300,
  },
  {
    name: 'wasserstein',
    prepare(options) {
      const [a, b] = pair(2000, 5, 0.3);
      return () => wasserstein(a, b, { ...options, p: 2 });
    },
    target: { peer: 'wasserstein', faster: 2 },
  },
  {
    name: 'sinkhorn',
    prepare(options) {
      const [a, b] = pair(2000, 5, 0.3);
      return async () => {
        const { iterations, marginalError } = await sinkhorn(a, b, {
          ...options,
          epsilon: 1,
          tolerance: 1e-9,
        });
        return `${iterations} iterations, error ${marginalError.toPrecision(2)}`;
      };
    },
    target: { peer: 'sinkhorn', faster: 3 },
  },
  {
    name: 'rdks',
    prepare(options) {
      const [a, b] = pair(100, 1000);
      return () => rdks(a, b, options);
    },
    target: { peer: 'ddks-d3', within: 1 / 20 },
  },
  {
    name: 'auto-million',
    prepare: automatic(1e6, 10),
    target: { peer: 'ddks-d3', within: 30 },
    megabytes: 1500,
  },
  { name: 'auto-thousand', prepare: automatic(1000, 10) },
  {
    name: 'monitor-fit',
    prepare(options) {
      const [reference] = pair(1000, 10);
      return () => fitDriftMonitor(reference, { ...options, seed: 1 });
    },
  },
  {
    name: 'monitor-million',
    async prepare(options) {
      const monitor = await fitDriftMonitor(normalMatrix(1000, 10, 1), { ...options, seed: 1 });
      const stream = normalMatrix(1e6, 10, 2);
      return async () => `${(await monitor.updateMany(stream)).alarms.length} alarms`;
    },
  },
];
