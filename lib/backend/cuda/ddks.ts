import type { Samples } from '../../core/labelings.js';
import type { Cost } from './cost.js';
import { trialMatrix, type Routes } from './route.js';

const SWEEP_COLUMNS = 3;

/** The GPU always tries all pairs of rows. The CPU sweeps up to three columns, and beyond that splits bitsets. */
function cost({ pooled: { rows, columns } }: Samples, labelings: number): Cost {
  const cells = Math.min(2 ** columns, 128);
  const cpuOperations =
    columns <= SWEEP_COLUMNS
      ? 30 * rows * Math.log2(rows) ** 2 * (1 + labelings / 32)
      : rows ** 2 * (cells / 16 + labelings / 8);
  const gpuOperations = rows ** 2 * (8 * columns + (labelings * cells) / 8);
  return { cpuOperations, gpuOperations, isFloat64: false, bytes: rows * (4 * columns + labelings / 8) };
}

const trialSamples = (): Samples => ({ pooled: trialMatrix(64, 4), split: 16 });

export const ddksRoutes: Routes = {
  ddksWitness: {
    cost: ({ samples }) => cost(samples, 0),
    trials: () => [{ samples: trialSamples() }],
  },
  ddksRelabeled: {
    cost: ({ samples, labelings }) => cost(samples, labelings.count),
    trials: () => [
      {
        samples: trialSamples(),
        labelings: { bits: Uint32Array.of(0xff00, 0x00ff, 0x11111111, 0x88888888), count: 2 },
        floor: 0,
      },
    ],
  },
};
