import { at, columnOf, dot } from '../../../core/dense.js';
import { kernelValue, type Kernel } from '../../../core/kernel.js';
import { rowOf, zeros, type Matrix, type Matrix64 } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';
import type { Precision, ProductPrimitives } from '../../primitives/kernels/products.js';
import { tabulateSlowly } from './algebra.js';

interface MatrixRequest {
  kernel: Kernel;
  a: Matrix64;
  b: Matrix64;
}

function kernelMatrix(request: MatrixRequest & { precision: 'float64' }, run: Run): Promise<Matrix64>;
function kernelMatrix(request: MatrixRequest & { precision: Precision }, run: Run): Promise<Matrix>;
async function kernelMatrix(
  { kernel, a, b, precision }: MatrixRequest & { precision: Precision },
  run: Run,
): Promise<Matrix> {
  const matrix = await tabulateSlowly(
    a.rows,
    b.rows,
    (i, j) => kernelValue(kernel, rowOf(a, i), rowOf(b, j)),
    run,
  );
  return precision === 'float32' ? { ...matrix, data: Float32Array.from(matrix.data) } : matrix;
}

async function mapRows(
  points: Matrix64,
  width: number,
  map: (row: Float64Array, out: Float64Array) => void,
  run: Run,
): Promise<Matrix64> {
  const result = zeros(points.rows, width);
  for (let i = 0; i < points.rows; i++) {
    map(rowOf(points, i), rowOf(result, i));
    await run.breathe();
  }
  return result;
}

export const products: ProductPrimitives = {
  kernelMatrix,

  kernelApply: ({ kernel, a, b = a, v }, run) =>
    mapRows(
      a,
      v.columns,
      (row, out) => {
        products.kernelExpansion(kernel, b, row, v, out);
      },
      run,
    ),

  async kernelDiagonal({ kernel, points }) {
    return {
      values: new Float64Array(points.rows).map((_, i) =>
        kernelValue(kernel, rowOf(points, i), rowOf(points, i)),
      ),
    };
  },

  kernelRow(kernel, centers, row, out) {
    for (let j = 0; j < centers.rows; j++) out[j] = kernelValue(kernel, row, rowOf(centers, j));
  },

  kernelExpansion(kernel, centers, row, coefficients, out) {
    const values = new Float64Array(centers.rows);
    products.kernelRow(kernel, centers, row, values);
    for (let k = 0; k < out.length; k++) out[k] = dot(values, columnOf(coefficients, k));
  },

  distanceQuantiles: async (request) => ({ quantiles: products.distanceQuantilesNow(request) }),

  distanceQuantilesNow({ points, norm, positiveOnly, probabilities }) {
    const distances = [];
    for (let i = 0; i < points.rows; i++) {
      for (let j = 0; j < i; j++) {
        let total = 0;
        for (let k = 0; k < points.columns; k++)
          total += Math.abs(at(points, i, k) - at(points, j, k)) ** (norm === 'l1' ? 1 : 2);
        if (total > 0 || !positiveOnly) distances.push(norm === 'l1' ? total : Math.sqrt(total));
      }
    }
    const sorted = Float64Array.from(distances).sort();
    return probabilities.map((probability) => {
      const position = probability * (sorted.length - 1);
      const [low, high] = [sorted[Math.floor(position)], sorted[Math.ceil(position)]];
      return sorted.length === 0 ? 0 : low + (position % 1) * (high - low);
    });
  },

  fourierFeatures: ({ waves, points }, run) =>
    mapRows(
      points,
      (waves.phases ? 1 : 2) * waves.frequencies.columns,
      (row, out) => {
        products.fourierRow(waves, row, out);
      },
      run,
    ),

  fourierRow({ frequencies, phases, scale }, row, out) {
    for (let j = 0; j < frequencies.columns; j++) {
      const angle = row.reduce((total, value, k) => total + value * at(frequencies, k, j), 0);
      out[j] = scale * Math.cos(angle + (phases?.[j] ?? 0));
      if (!phases) out[frequencies.columns + j] = scale * Math.sin(angle);
    }
  },
};
