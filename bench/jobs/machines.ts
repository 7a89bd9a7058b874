import { fitSvm } from 'orthant/learn';
import { normalMatrix, seeded } from '../lib/data.js';
import type { Job } from '../lib/job.js';

export const jobs: Job[] = [
  {
    name: 'svm',
    prepare(options) {
      const [x, random] = [normalMatrix(10_000, 16, 1), seeded(2)];
      const y = Array.from({ length: x.rows }, (_, i) => {
        const [a, b, c] = x.data.subarray(16 * i);
        return Math.sin(a) + b * c + 0.1 * random.normal() > 0;
      });
      return async () => {
        const model = await fitSvm(x, y, { ...options, kernel: { type: 'gaussian', bandwidth: 4 }, C: 10 });
        return `${model.supportVectors.rows} vectors, dual objective ${model.objective?.toFixed(2)}`;
      };
    },
    target: { peer: 'svm', faster: 3 },
  },
];
