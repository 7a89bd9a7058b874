import { zeros, type Matrix64 } from '#lib/core/matrix';
import { Philox, streamOf } from '#lib/core/philox';

export function seeded(seed: number): Philox {
  return new Philox(streamOf(seed, 'user'));
}

export function matrixOf(
  rows: number,
  columns: number,
  draw: (row: number, column: number) => number,
): Matrix64 {
  const matrix = zeros(rows, columns);
  for (let i = 0; i < rows; i++) for (let j = 0; j < columns; j++) matrix.data[i * columns + j] = draw(i, j);
  return matrix;
}

export function normalMatrix(rows: number, columns: number, seed: number): Matrix64 {
  const random = seeded(seed);
  return matrixOf(rows, columns, () => random.normal());
}
