import type { Matrix64 } from '../../../core/matrix.js';
import type { Run } from '../../../core/run.js';
import type { Machine } from './machine.js';

/** An `operation` is one of OPERATIONS in fields.ts. */
export interface FilterPrimitives {
  /** How many values of an array to skip to reach a cache line. It affects only speed. */
  filterAlignment: (array: Float64Array) => number;

  /**
   * One operation on `machine.input` and `machine.target`, into `machine.result`. Returns false if the
   * machine needs a larger capacity first. Then, or if it throws, the state is as it was.
   */
  filterStep(machine: Machine, operation: number): boolean;

  /**
   * The same for each row in turn, on a copy, until the machine is full. `memory` is the copy's at the end.
   * An error counts the rows from `firstRow`.
   */
  filterRun(
    request: { machine: Machine; operation: number; x: Matrix64; y: Matrix64; firstRow: number },
    run: Run,
  ): Promise<{ memory: Float64Array; predictions: Float64Array; done: number }>;

  /** The first `width` results, for each row, of an operation that only reads. The machine may change meanwhile. */
  filterQuery(
    request: { machine: Machine; operation: number; x: Matrix64; width: number },
    run: Run,
  ): Promise<{ results: Float64Array }>;

  /**
   * Takes more rows into a QR factorization. `triangle` is [R | Q'Y] for the rows [A | Y] so far, with R
   * square, and `data` is the same after them. Each row of the result is unique up to its sign.
   */
  absorbRows(request: { triangle: Matrix64; rows: Matrix64 }, run: Run): Promise<{ data: Float64Array }>;
}
