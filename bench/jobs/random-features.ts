import { fourierFeatures, quantizedFeatures } from 'orthant/features';
import { normalMatrix } from '../lib/data.js';
import type { Job } from '../lib/job.js';

const MAP = { inputs: 64, features: 2000, kernel: { type: 'gaussian', bandwidth: 8 }, seed: 1 } as const;

function transform(precision: 'float64' | 'float32'): Job['prepare'] {
  return (options) => {
    const [x, map] = [normalMatrix(50_000, 64, 1), fourierFeatures({ ...MAP, ...options })];
    return () => map.transform(x, { precision });
  };
}

export const jobs: Job[] = [
  {
    name: 'fourier-features-float64',
    prepare: transform('float64'),
    target: { peer: 'fourier-features', faster: 1.5 },
  },
  {
    name: 'fourier-features-float32',
    prepare: transform('float32'),
    target: { peer: 'fourier-features', faster: 3 },
  },
  {
    name: 'fourier-features-2-bit',
    prepare(options) {
      const [x, map] = [normalMatrix(50_000, 64, 1), quantizedFeatures({ ...MAP, ...options, bits: 2 })];
      return () => map.encode(x);
    },
  },
];
