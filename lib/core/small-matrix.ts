// Algebra on the few-by-few matrices of a state-space model, too small to be worth a call to a backend.
import { toMatrix } from './complete-rows.js';
import { at, tabulate, transpose } from './dense.js';
import { OrthantError } from './errors.js';
import { zeros, type Matrix64 } from './matrix.js';

export function identity(size: number): Matrix64 {
  return tabulate(size, size, (i, j) => Number(i === j));
}

/** a + factor b */
export function plus(a: Matrix64, b: Matrix64, factor = 1): Matrix64 {
  return tabulate(a.rows, a.columns, (i, j) => at(a, i, j) + factor * at(b, i, j));
}

export function times(a: Matrix64, b: Matrix64): Matrix64 {
  return tabulate(a.rows, b.columns, (i, j) => {
    let sum = 0;
    for (let k = 0; k < a.columns; k++) sum += at(a, i, k) * at(b, k, j);
    return sum;
  });
}

/** a a' */
export function outer(a: Matrix64): Matrix64 {
  return times(a, transpose(a));
}

/** a s a' for a symmetric s. The result is exactly symmetric. */
export function sandwich(a: Matrix64, s: Matrix64): Matrix64 {
  const product = times(times(a, s), transpose(a));
  return tabulate(a.rows, a.rows, (i, j) => at(product, Math.max(i, j), Math.min(i, j)));
}

/** The given rows and columns; by default every column. */
export function select(a: Matrix64, rows: readonly number[], columns?: readonly number[]): Matrix64 {
  return tabulate(rows.length, columns?.length ?? a.columns, (i, j) => at(a, rows[i], columns?.[j] ?? j));
}

/** The lower Cholesky factor. A pivot within `slack` of zero, relative to its diagonal, gives a zero column. */
export function lowerRoot(a: Matrix64, slack = 1e-13): Matrix64 {
  const root = zeros(a.rows, a.rows);
  for (let i = 0; i < a.rows; i++) {
    for (let j = 0; j <= i; j++) {
      let rest = at(a, i, j);
      for (let k = 0; k < j; k++) rest -= at(root, i, k) * at(root, j, k);
      if (i === j) root.data[i * a.rows + i] = rest > slack * Math.abs(at(a, i, i)) ? Math.sqrt(rest) : 0;
      else if (at(root, j, j) > 0) root.data[i * a.rows + j] = rest / at(root, j, j);
    }
  }
  return root;
}

/** The positions of a root's columns that are not zero. There are as many as the matrix has rank. */
export function pivotsOf(root: Matrix64): number[] {
  return Array.from({ length: root.rows }, (_, j) => j).filter((j) => at(root, j, j) > 0);
}

/** root^-1, with a row and column of zeros for each zero pivot, which makes a generalized inverse. */
export function invertLower(root: Matrix64): Matrix64 {
  const inverse = zeros(root.rows, root.rows);
  for (const i of pivotsOf(root)) {
    for (let j = 0; j <= i; j++) {
      let rest = Number(i === j);
      for (let k = j; k < i; k++) rest -= at(root, i, k) * at(inverse, k, j);
      inverse.data[i * root.rows + j] = rest / at(root, i, i);
    }
  }
  return inverse;
}

/** The inverse of a covariance matrix, or a generalized inverse if it is singular. */
export function invertCovariance(a: Matrix64): Matrix64 {
  return outer(transpose(invertLower(lowerRoot(a))));
}

/** Adds `factor` a x to each row of `out`, where x is the same row of `rows`. */
export function addProducts(out: Float64Array, a: Matrix64, rows: Float64Array, factor = 1): void {
  const { data, rows: height, columns: width } = a;
  for (let j = 0; j < height; j++) {
    for (let k = 0; k < width; k++) {
      const scale = factor * data[j * width + k];
      if (scale === 0) continue;
      for (let to = j, from = k; to < out.length; to += height, from += width) out[to] += scale * rows[from];
    }
  }
}

/** A checked copy of any data, or of one number. A flat array also serves as a single row. */
export function toSmallMatrix(name: string, value: unknown, rows?: number, columns?: number): Matrix64 {
  const found = toMatrix(name, typeof value === 'number' ? [value] : value);
  const fits = (a: Matrix64): boolean => a.rows === (rows ?? a.rows) && a.columns === (columns ?? a.columns);
  if (fits(found)) return found;
  if (Math.min(found.rows, found.columns) === 1 && fits(transpose(found))) return transpose(found);
  const wanted = `${rows ?? 'any number'} by ${columns ?? 'any number'}`;
  throw new OrthantError('ERR_SHAPE', `${name} is ${found.rows} by ${found.columns}, but must be ${wanted}.`);
}

/** A symmetric matrix with no negative eigenvalue, and no zero one if it must be `definite`. */
export function toCovariance(name: string, value: unknown, size: number, definite = false): Matrix64 {
  const given = toSmallMatrix(name, value, size, size);
  const root = lowerRoot(given);
  const rebuilt = outer(root);
  const errors = tabulate(size, size, (i, j) => {
    const allowed = 1e-6 * Math.sqrt(at(given, i, i)) * Math.sqrt(at(given, j, j));
    return Number(!(Math.abs(at(given, i, j) - at(rebuilt, i, j)) <= allowed));
  });
  if (!errors.data.includes(1) && !(definite && pivotsOf(root).length < size)) return rebuilt;
  const wanted = `symmetric and positive ${definite ? 'definite' : 'semi-definite'}`;
  throw new OrthantError('ERR_INVALID_ARGUMENT', `${name} is a covariance, so it must be ${wanted}.`);
}
