import type { Matrix64 } from '#lib/core/matrix';
import { matrixOf, normalMatrix, seeded } from './data.js';

/** The regression of peers.py: sin x1 + x2 x3 and a little noise, on 16 normal columns. */
export function regression(rows: number, seed: number): { x: Matrix64; y: Float64Array } {
  const [x, noise] = [normalMatrix(rows, 16, seed), seeded(seed + 1000)];
  const { data } = x;
  const y = matrixOf(
    rows,
    1,
    (i) => Math.sin(data[16 * i]) + data[16 * i + 1] * data[16 * i + 2] + 0.1 * noise.normal(),
  );
  return { x, y: y.data };
}

/** The settings of its jobs. */
export function ridgeSettings(rows: number): {
  kernel: { type: 'gaussian'; bandwidth: number };
  lambda: number;
  intercept: false;
} {
  return { kernel: { type: 'gaussian', bandwidth: 4 }, lambda: 0.1 / rows, intercept: false };
}
