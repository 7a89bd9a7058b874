import { transpose } from '../../core/dense.js';
import { bindKernel, type Kernel } from '../../core/kernel.js';
import type { Matrix64 } from '../../core/matrix.js';
import { steadyCholesky } from '../linear-maps.js';
import type { Precision } from '../primitives/kernels/products.js';
import type { Cost } from './cost.js';
import { trialMatrix, type Routes } from './route.js';

/** An exponential or a cosine, in multiply-adds. */
const FUNCTION_COST = 20;
/** What a solve is assumed to take. */
const ITERATIONS = 30;

/** The GPU subtracts where the CPU expands the square, which takes it three operations for one. */
function pairCost(a: Matrix64, b: Matrix64, passes: number, precision: Precision, results: number): Cost {
  const pairs = a.rows * b.rows * passes;
  return {
    cpuOperations: pairs * (a.columns + FUNCTION_COST),
    gpuOperations: pairs * (3 * a.columns + FUNCTION_COST),
    isFloat64: precision === 'float64',
    bytes: 8 * (a.data.length + b.data.length + results),
  };
}

/** The GPU takes four vectors in a pass, where the CPU takes all. */
function withVectors(cost: Cost, vectors: number): Cost {
  return { ...cost, gpuOperations: cost.gpuOperations * Math.ceil(vectors / 4) };
}

function trialPairs(): { kernel: Kernel; a: Matrix64; b: Matrix64; precision: Precision }[] {
  const kernel = bindKernel({ type: 'gaussian', bandwidth: 1.5 }, 18);
  const [a, b] = [trialMatrix(70, 18), trialMatrix(40, 18)];
  return (['float64', 'float32'] as const).map((precision) => ({ kernel, a, b, precision }));
}

export const kernelRoutes: Routes = {
  kernelMatrix: {
    cost: ({ a, b, precision }) => pairCost(a, b, 1, precision, a.rows * b.rows),
    trials: trialPairs,
  },

  kernelApply: {
    cost: ({ a, b, v, precision }) =>
      withVectors(pairCost(a, b ?? a, 1, precision, v.data.length + a.rows * v.columns), v.columns),
    trials: () => trialPairs().map((pair) => ({ ...pair, v: trialMatrix(pair.b.rows, 2) })),
  },

  fourierFeatures: {
    cost: ({ points, waves: { frequencies } }) => {
      const waves = { ...frequencies, rows: frequencies.columns };
      return pairCost(points, waves, 1, 'float64', 2 * points.rows * waves.rows);
    },
    trials: () => [{ waves: { frequencies: trialMatrix(3, 40), scale: 0.5 }, points: trialMatrix(70, 3) }],
  },

  conjugateGradient: {
    cost({ operator, b }) {
      if ('matrix' in operator) {
        // Both sides are limited by their memory: a value read counts as several operations.
        const { length } = operator.matrix.data;
        const operations = 8 * length * ITERATIONS;
        return withVectors(
          { cpuOperations: operations, gpuOperations: operations, isFloat64: true, bytes: 8 * length },
          b.columns,
        );
      }
      const cost = withVectors(
        pairCost(operator.points, operator.points, ITERATIONS, 'float64', b.data.length),
        b.columns,
      );
      // The CPU uses the symmetry, and may keep the matrix.
      return { ...cost, cpuOperations: cost.cpuOperations / (operator.stores ? 8 : 2) };
    },

    // With L L' = F'F + shift I and G = F L'^-1, the preconditioner is a multiple of I - G G'.
    async prepare({ lowRank, ...request }, cpu, run) {
      if (!lowRank?.columns) return request;
      const quiet = run.part(0, 0);
      const lower = await steadyCholesky(cpu, await cpu.gram({ a: lowRank }, quiet), request.shift, quiet);
      const solved = await cpu.solveTriangular({ lower, b: transpose(lowRank), form: 'lower' }, quiet);
      return { ...request, deflation: transpose(solved) };
    },

    trials() {
      const [{ kernel, a: points }] = trialPairs();
      const operator = { kernel, points, scales: trialMatrix(70, 1).data, stores: false };
      const stopping = { tolerance: 1e-12, maxIterations: 3 };
      return [{ operator, shift: 2, b: trialMatrix(70, 2), lowRank: trialMatrix(70, 3), ...stopping }];
    },
  },
};
