import type { Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import type { Addon } from '../loader/load.js';
import type { AlgebraPrimitives } from '../primitives/kernels/algebra.js';
import type { CenterPrimitives } from '../primitives/kernels/centers.js';
import type { KernelPrimitives } from '../primitives/kernels/index.js';
import type { ProductPrimitives } from '../primitives/kernels/products.js';
import type { MetricLoss, Solution, SolverPrimitives } from '../primitives/kernels/solvers.js';
import { nativeCall, nativeJob } from './job.js';

/** A job gives a matrix as its `values` alone. */
interface Flat {
  values: Float64Array;
}

function shaped(data: Float64Array, rows: number, columns: number): Matrix64 {
  return { data, rows, columns };
}

function matrixJob<Request extends object>(
  addon: Addon,
  name: string,
  shapeOf: (request: Request) => [rows: number, columns: number],
): (request: Request, run: Run) => Promise<Matrix64> {
  const job = nativeJob<Flat>(addon, name);
  return async (request, run) => shaped((await job(request, run)).values, ...shapeOf(request));
}

type RequestOf<Name extends keyof KernelPrimitives> = Parameters<KernelPrimitives[Name]>[0];

function algebra(addon: Addon): AlgebraPrimitives {
  const cholesky = nativeJob<Flat & { succeeded: boolean }>(addon, 'cholesky');
  const eigenpairs = nativeJob<Flat & { vectors: Float64Array }>(addon, 'eigenpairs');
  return {
    multiply: matrixJob(addon, 'multiply', ({ a, b, transposeA, transposeB }) => [
      transposeA ? a.columns : a.rows,
      transposeB ? b.rows : b.columns,
    ]),
    gram: matrixJob(addon, 'gram', ({ a }) => [a.columns, a.columns]),
    solveTriangular: matrixJob(addon, 'solveTriangular', ({ b }) => [b.rows, b.columns]),
    eigenvalues: nativeJob(addon, 'eigenvalues'),
    async cholesky(request, run) {
      const { values, succeeded } = await cholesky(request, run);
      return succeeded ? shaped(values, request.matrix.rows, request.matrix.rows) : undefined;
    },
    async eigenpairs(request, run) {
      const { values, vectors } = await eigenpairs(request, run);
      return { values, vectors: shaped(vectors, request.matrix.rows, request.count) };
    },
  };
}

// The calls for one row take bare arrays, since reading a property natively costs more than a short row.
function products(addon: Addon): ProductPrimitives {
  const [kernelRow, kernelExpansion, fourierRow] = ['kernelRow', 'kernelExpansion', 'fourierRow'].map(
    (name) => nativeCall(addon, name),
  );
  return {
    kernelMatrix: matrixJob<RequestOf<'kernelMatrix'>>(addon, 'kernelMatrix', ({ a, b }) => [a.rows, b.rows]),
    kernelApply: matrixJob(addon, 'kernelApply', ({ a, v }) => [a.rows, v.columns]),
    kernelDiagonal: nativeJob(addon, 'kernelDiagonal'),
    distanceQuantiles: nativeJob(addon, 'distanceQuantiles'),
    distanceQuantilesNow: nativeCall(addon, 'distanceQuantilesNow'),
    fourierFeatures: matrixJob(addon, 'fourierFeatures', ({ points, waves }) => [
      points.rows,
      (waves.phases ? 1 : 2) * waves.frequencies.columns,
    ]),
    kernelRow: (kernel, centers, row, out) => kernelRow(kernel.code, centers.data, row, out),
    kernelExpansion: (kernel, centers, row, coefficients, out) =>
      kernelExpansion(kernel.code, centers.data, row, coefficients.data, out),
    fourierRow: (waves, row, out) => fourierRow(waves.frequencies.data, waves.phases, waves.scale, row, out),
  };
}

function centers(addon: Addon): CenterPrimitives {
  const pivotedCholesky = nativeJob<Flat & { pivots: Uint32Array }>(addon, 'pivotedCholesky');
  return {
    seedCenters: nativeJob(addon, 'seedCenters'),
    nearestCenters: nativeJob(addon, 'nearestCenters'),
    async pivotedCholesky(request, run) {
      const { values, pivots } = await pivotedCholesky(request, run);
      const { rows } = request.points;
      return { factor: shaped(values.subarray(0, rows * pivots.length), rows, pivots.length), pivots };
    },
  };
}

function solvers(addon: Addon): SolverPrimitives {
  type Iterated = Flat & Omit<Solution, 'x'>;
  const conjugateGradient = nativeJob<Iterated>(addon, 'conjugateGradient');
  const falkon = nativeJob<Iterated & { factor: Float64Array }>(addon, 'falkon');
  const kernelSolve = nativeJob<Flat & { inverseDiagonal: Float64Array; succeeded: boolean }>(
    addon,
    'kernelSolve',
  );
  const metricLoss = nativeJob<Omit<MetricLoss, 'byParts'> & Record<'first' | 'second', Float64Array>>(
    addon,
    'metricLoss',
  );
  return {
    async conjugateGradient(request, run) {
      const { values, ...rest } = await conjugateGradient(request, run);
      return { x: shaped(values, request.b.rows, request.b.columns), ...rest };
    },
    async kernelSolve(request, run) {
      const { values, inverseDiagonal, succeeded } = await kernelSolve(request, run);
      return succeeded
        ? { x: shaped(values, request.b.rows, request.b.columns), inverseDiagonal }
        : undefined;
    },
    async falkon(request, run) {
      const { values, factor, ...rest } = await falkon(request, run);
      const { rows } = request.centers;
      return {
        x: shaped(values, rows, request.b.columns),
        factor: request.wantsFactor ? shaped(factor, rows, rows) : undefined,
        ...rest,
      };
    },
    async metricLoss(request, run) {
      const { first, second, ...rest } = await metricLoss(request, run);
      const { rows, columns } = request.parts[0];
      return { byParts: [shaped(first, rows, columns), shaped(second, rows, columns)], ...rest };
    },
  };
}

export function kernelPrimitives(addon: Addon): KernelPrimitives {
  return { ...algebra(addon), ...centers(addon), ...products(addon), ...solvers(addon) };
}
