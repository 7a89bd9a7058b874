// Rows that are mostly zeros, and the steps that treat them and dense rows alike.
import { checkCount, invalid, isRecord } from './checks.js';
import { takeRows } from './dense.js';
import { OrthantError } from './errors.js';
import { allocate, rowRange, typedArrayName, zeros, type Matrix64 } from './matrix.js';

/** Compressed sparse rows: row i has `values[e]` in column `indices[e]`, for e from `starts[i]` up to `starts[i + 1]`. */
export interface SparseMatrix {
  starts: ArrayLike<number>;
  indices: ArrayLike<number>;
  values: ArrayLike<number>;
  rows: number;
  columns: number;
}

export interface SparseRows extends SparseMatrix {
  starts: Uint32Array;
  indices: Uint32Array;
  values: Float64Array;
}

export type Rows = Matrix64 | SparseRows;

export function isSparse<Data>(data: Data): data is Extract<Data, SparseMatrix> {
  return isRecord(data) && 'starts' in data && 'indices' in data;
}

function listOf(name: string, value: unknown, length?: number): ArrayLike<number> {
  const list = value as ArrayLike<number>;
  if ((Array.isArray(value) || typedArrayName(value)) && list.length === (length ?? list.length)) return list;
  throw invalid(name, length === undefined ? 'an array' : `an array of length ${length}`, value);
}

/** A checked copy. */
export function readSparse(name: string, given: SparseMatrix): SparseRows {
  const rows = checkCount(`${name}.rows`, given.rows, { min: 0 });
  const columns = checkCount(`${name}.columns`, given.columns, { min: 1, max: 2 ** 31 });
  if (rows === 0) throw new OrthantError('ERR_EMPTY', `${name} has no rows; give at least one.`);
  const values = listOf(`${name}.values`, given.values);
  const indices = listOf(`${name}.indices`, given.indices, values.length);
  const starts = listOf(`${name}.starts`, given.starts, rows + 1);
  checkCount(`${name}.starts[0]`, starts[0], { min: 0, max: 0 });
  for (let i = 0; i < rows; i++) {
    const min = i === rows - 1 ? values.length : starts[i];
    checkCount(`${name}.starts[${i + 1}]`, starts[i + 1], { min, max: values.length });
    for (let e = starts[i]; e < starts[i + 1]; e++) {
      const column = indices[e];
      if (!(Number.isInteger(column) && column >= 0 && column < columns)) {
        throw invalid(`${name}.indices[${e}]`, `a column from 0 to ${columns - 1}`, column);
      }
      if (Number.isFinite(values[e])) continue;
      const found = `${name} has ${values[e]} at row ${i}, column ${column} (counting from 0)`;
      throw new OrthantError('ERR_NOT_FINITE', `${found}; drop or fill that value.`);
    }
  }
  const copies = { starts: Uint32Array.from(starts), indices: Uint32Array.from(indices) };
  return { ...copies, values: Float64Array.from(values), rows, columns };
}

export function toDense(x: Rows): Matrix64 {
  if (!isSparse(x)) return x;
  const dense = zeros(x.rows, x.columns);
  for (let i = 0; i < x.rows; i++) {
    for (let e = x.starts[i]; e < x.starts[i + 1]; e++)
      dense.data[i * x.columns + x.indices[e]] += x.values[e];
  }
  return dense;
}

export function pickRows(x: Rows, rows: Uint32Array): Rows {
  if (!isSparse(x)) return takeRows(x, rows);
  const starts = new Uint32Array(rows.length + 1);
  rows.forEach((row, i) => (starts[i + 1] = starts[i] + x.starts[row + 1] - x.starts[row]));
  const indices = allocate(Uint32Array, starts[rows.length]);
  const values = allocate(Float64Array, indices.length);
  rows.forEach((row, i) => {
    indices.set(x.indices.subarray(x.starts[row], x.starts[row + 1]), starts[i]);
    values.set(x.values.subarray(x.starts[row], x.starts[row + 1]), starts[i]);
  });
  return { starts, indices, values, rows: rows.length, columns: x.columns };
}

/** The rows from `begin` up to `end` or the last, sharing their values with x. */
export function sliceRows<Kind extends Rows>(x: Kind, begin: number, end: number): Kind;
export function sliceRows(x: Rows, begin: number, end: number): Rows {
  const stop = Math.min(end, x.rows);
  if (!isSparse(x)) return rowRange(x, begin, stop);
  const [first, last] = [x.starts[begin], x.starts[stop]];
  return {
    starts: x.starts.subarray(begin, stop + 1).map((start) => start - first),
    indices: x.indices.subarray(first, last),
    values: x.values.subarray(first, last),
    rows: stop - begin,
    columns: x.columns,
  };
}

/** One part below another. All are dense, or all are sparse. */
export function stackRows<Kind extends Rows>(parts: readonly Kind[]): Kind;
export function stackRows(parts: readonly Rows[]): Rows {
  if (parts.length === 1) return parts[0];
  const { columns } = parts[0];
  const rows = parts.reduce((count, part) => count + part.rows, 0);
  const sizes = parts.map((part) => (isSparse(part) ? part.values : part.data).length);
  const total = sizes.reduce((a, b) => a + b);
  const values = allocate(Float64Array, total);
  const sparse = isSparse(parts[0]) && {
    starts: new Uint32Array(rows + 1),
    indices: allocate(Uint32Array, total),
  };
  let [row, entry] = [0, 0];
  for (const [k, part] of parts.entries()) {
    values.set(isSparse(part) ? part.values : part.data, entry);
    if (sparse && isSparse(part)) {
      sparse.indices.set(part.indices, entry);
      for (let i = 1; i <= part.rows; i++) sparse.starts[row + i] = entry + part.starts[i];
    }
    row += part.rows;
    entry += sizes[k];
  }
  return sparse ? { ...sparse, values, rows, columns } : { data: values, rows, columns };
}

/** The same rows without the columns that none of them uses, and the columns that remain. */
export function dropEmptyColumns(x: SparseRows): { x: SparseRows; used: Uint32Array } {
  const used = Uint32Array.from(new Set(x.indices.length > 0 ? x.indices : [0])).sort();
  const places = new Map(Array.from(used, (column, place) => [column, place]));
  return {
    x: { ...x, indices: x.indices.map((column) => places.get(column) ?? 0), columns: used.length },
    used,
  };
}
