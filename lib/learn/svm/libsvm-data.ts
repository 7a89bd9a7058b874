// A table from a LIBSVM data file, as the numbers that an SVM takes.
import { toMatrix } from '../../core/complete-rows.js';
import { zeros, type Matrix64 } from '../../core/matrix.js';
import { Table } from '../../core/table.js';

export interface LibsvmData {
  /** Column 0 is index 1. The mark tells an SVM that any further columns are 0. */
  x: Matrix64 & { isOpenEnded: true };
  y: Float64Array;
}

export function isLibsvmTable(data: unknown): data is Table {
  return data instanceof Table && data.source.unnamed === true && data.names[0] === 'label';
}

export function libsvmDataOf({ columns, rows, source }: Table): LibsvmData {
  const part = (begin: number, end?: number): Matrix64 =>
    toMatrix(source.name, new Table(columns.slice(begin, end), rows, source));
  return { x: { ...(columns.length > 1 ? part(1) : zeros(rows, 1)), isOpenEnded: true }, y: part(0, 1).data };
}
