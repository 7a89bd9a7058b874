import type { Run, RunOptions } from '../core/run.js';
import type { Table } from '../core/table.js';
import type { Model } from '../models/model.js';
import type { Learner } from '../models/training-set.js';

/** Batches that come only once, or a function that starts a pass over them. */
export type TableStream =
  AsyncIterable<Table> | ((controls?: Pick<RunOptions, 'onProgress'>) => AsyncIterable<Table>);

/** A learner as `fit` and `orthant fit --method` see it. */
export interface Method extends Learner<object, Model> {
  /** One line for the command's help. */
  readonly summary: string;
  /**
   * Help for each option that gets a flag: `maxIterations` becomes `--max-iterations VALUE`, whose value is read
   * as JSON, or else as text. With the option `kernel` come `--kernel` and `--bandwidth`.
   */
  readonly flags: Readonly<Record<string, string>>;
  /** The task that `'auto'` means, if the method does only one. */
  readonly task?: 'regression' | 'classification';
  /**
   * Trains on a file that need not fit in memory, with the options of `fit`. The command calls this instead
   * of `train` for a large file, or when it is given `--stream`.
   */
  trainOnStream?(source: TableStream, options: { target: string }, run: Run): Promise<Model>;
}
