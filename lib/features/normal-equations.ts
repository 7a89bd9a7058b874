// Sums over rows of features that are made a chunk at a time, and never held whole.
import { selectBackend } from '../backend/select.js';
import { addScaled, scaleRows } from '../core/dense.js';
import { rowRange, zeros, type Matrix64 } from '../core/matrix.js';
import type { Run } from '../core/run.js';

export type MapRows = (points: Matrix64, run: Run) => Promise<Matrix64>;

/** How many rows to map at a time: about 32 MB, but enough for the product to outweigh adding it up. */
export function chunkRows(features: number): number {
  return Math.max(1024, Math.floor((1 << 22) / features));
}

/** The bytes that `normalEquations` holds. */
export function normalBytes(rows: number, features: number): number {
  return 8 * features * (3 * features + 4 * Math.min(rows, chunkRows(features)));
}

/** F'F and F'b, where F is the `features` of each point times its scale. `skipsGram` leaves F'F empty. */
export async function normalEquations(
  map: MapRows,
  features: number,
  {
    points,
    scales,
    b,
    skipsGram,
  }: { points: Matrix64; scales?: Float64Array; b?: Matrix64; skipsGram?: boolean },
  run: Run,
): Promise<{ gram: Matrix64; product: Matrix64 }> {
  const [backend, step, quiet] = [selectBackend(run.backend), chunkRows(features), run.part(0, 0)];
  const [gram, product] = [
    skipsGram ? zeros(0, 0) : zeros(features, features),
    zeros(features, b?.columns ?? 0),
  ];
  for (let begin = 0; begin < points.rows; begin += step) {
    const end = Math.min(points.rows, begin + step);
    const a = scaleRows(await map(rowRange(points, begin, end), quiet), scales?.subarray(begin, end));
    if (!skipsGram) addScaled(gram.data, 1, (await backend.gram({ a }, quiet)).data);
    if (b)
      addScaled(
        product.data,
        1,
        (await backend.multiply({ a, b: rowRange(b, begin, end), transposeA: true }, quiet)).data,
      );
    run.report(end / points.rows);
  }
  return { gram, product };
}
