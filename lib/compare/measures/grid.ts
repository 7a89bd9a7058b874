// The box around the pooled rows, and grids on it.
import { checkCount, checkList, invalid } from '../../core/checks.js';
import { zeros, type Matrix64 } from '../../core/matrix.js';

export interface Box {
  low: Float64Array;
  high: Float64Array;
}

export const MOST_CELLS_PER_AXIS = 2 ** 24;

export function boxAround({ data, rows, columns }: Matrix64): Box {
  const [low, high] = [data.slice(0, columns), data.slice(0, columns)];
  for (let i = 1; i < rows; i++) {
    for (let k = 0; k < columns; k++) {
      const value = data[i * columns + k];
      if (value < low[k]) low[k] = value;
      if (value > high[k]) high[k] = value;
    }
  }
  return { low, high };
}

/** Maps the box onto the unit cube. A constant column gives 0. */
export function toUnitBox({ data, rows, columns }: Matrix64, { low, high }: Box): Matrix64 {
  const scaled = zeros(rows, columns);
  // Halving is exact, and keeps the width of a huge range finite.
  const widths = high.map((top, k) => top / 2 - low[k] / 2 || Infinity);
  for (let i = 0; i < rows; i++) {
    for (let k = 0, at = i * columns; k < columns; k++, at++) {
      scaled.data[at] = (data[at] / 2 - low[k] / 2) / widths[k];
    }
  }
  return scaled;
}

/** Each value's cell along its axis. One outside the box takes the nearest cell. */
export function gridIndices(points: Matrix64, box: Box, cells: readonly number[]): Matrix64 {
  const indices = toUnitBox(points, box);
  const { data, rows, columns } = indices;
  for (let i = 0; i < rows; i++) {
    for (let k = 0, at = i * columns; k < columns; k++, at++) {
      data[at] = Math.max(0, Math.min(Math.floor(data[at] * cells[k]), cells[k] - 1));
    }
  }
  return indices;
}

/** Numbers the occupied cells in order of first appearance, and gives each row's cell and each cell's first row. */
export function occupiedCells(
  { data, rows, columns }: Matrix64,
  cells: readonly number[],
): { cellOfRow: Uint32Array; firstRows: number[] } {
  const cellOfRow = new Uint32Array(rows);
  let firstRows = [0];
  for (let begin = 0, end = 0; begin < columns; begin = end) {
    // As many axes at a time as keep a key exact.
    let keys = firstRows.length * cells[end++];
    while (end < columns && keys * cells[end] <= 2 ** 53) keys *= cells[end++];
    const table = keys <= 4 * rows ? new Int32Array(keys).fill(-1) : undefined;
    const map = new Map<number, number>();
    firstRows = [];
    for (let i = 0; i < rows; i++) {
      let key = cellOfRow[i];
      for (let k = begin; k < end; k++) key = key * cells[k] + data[i * columns + k];
      let cell = table ? table[key] : (map.get(key) ?? -1);
      if (cell < 0) {
        cell = firstRows.push(i) - 1;
        if (table) table[key] = cell;
        else map.set(key, cell);
      }
      cellOfRow[i] = cell;
    }
  }
  return { cellOfRow, firstRows };
}

/** A number of cells for all axes, or a list with one for each. */
export function checkCells(name: string, value: unknown, columns: number): number[] {
  const check = (label: string, count: unknown): number =>
    checkCount(label, count, { min: 1, max: MOST_CELLS_PER_AXIS });
  if (!Array.isArray(value)) return new Array<number>(columns).fill(check(name, value));
  if (value.length !== columns)
    throw invalid(name, `a number, or one for each of the ${columns} columns`, value);
  return checkList(name, value, check);
}
