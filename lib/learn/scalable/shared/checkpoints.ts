// Saving a fit as it goes, and taking it up again.
import { checkNumber, checkText, invalid } from '../../../core/checks.js';
import { OrthantError } from '../../../core/errors.js';
import type { Model } from '../../../models/model.js';
import type { Feed } from './feed.js';

export interface CheckpointOptions<Trained> {
  /** A file that gets the model so far, with all that `resume` needs, now and then and at the end. */
  checkpoint?: string;
  /** The least time between checkpoints. By default 30. */
  checkpointSeconds?: number;
  /** A loaded checkpoint. Given the same data and options, the fit skips what it has seen and ends as if unbroken. */
  resume?: Trained;
}

export const CHECKPOINT_OPTIONS = ['checkpoint', 'checkpointSeconds', 'resume'];

/** Calls `write` with the path when a checkpoint is due, which the last always is. */
export type Checkpoint = (write: (path: string) => Promise<void>, isLast?: boolean) => Promise<void>;

export function startCheckpoints({
  checkpoint,
  checkpointSeconds = 30,
}: CheckpointOptions<unknown>): Checkpoint {
  const path = checkpoint === undefined ? undefined : checkText('checkpoint', checkpoint);
  const interval = 1000 * checkNumber('checkpointSeconds', checkpointSeconds, { min: 0 });
  let due = performance.now() + interval;
  return async (write, isLast) => {
    if (path === undefined || !(isLast || performance.now() >= due)) return;
    await write(path);
    due = performance.now() + interval;
  };
}

/** A number that tells most other data, and most other orders of the same data, from these. */
export function fingerprint({ sample, rows = 0 }: Feed): number {
  const { x, y } = sample;
  const digest = (values: Float64Array): number =>
    values.subarray(0, 4096).reduce((total, value, e) => total + value / (e + 1), 0);
  return rows + digest('data' in x ? x.data : x.values) + digest(y.data);
}

export function checkResumed<Trained extends Model>(
  given: unknown,
  Kind: abstract new (...fields: never[]) => Trained,
  matches: (model: Trained) => boolean,
): Trained {
  if (!(given instanceof Kind))
    throw invalid('resume', "what loadModel gave for this learner's checkpoint", given);
  if (matches(given)) return given;
  const problem = 'resume needs a checkpoint, and the data and options of the fit that wrote it';
  throw new OrthantError('ERR_INVALID_ARGUMENT', `${problem}. To learn from new rows, call its partialFit.`);
}
