// Calls into the addon. native/binding/job.h is the other half.
import { codeOf, messageOf, OrthantError, type ErrorCode } from '../../core/errors.js';
import type { Run } from '../../core/run.js';
import type { Addon } from '../loader/load.js';

const PROGRESS_INTERVAL = 50;

type Launch<Result> = (request: object) => { id: number; promise: Promise<Result> };

/** The addon's errors carry our codes, but are plain Errors with no stack of the caller's. */
function fromAddon(error: unknown): OrthantError {
  if (error instanceof OrthantError) return error;
  return new OrthantError((codeOf(error) ?? 'ERR_INTERNAL') as ErrorCode, messageOf(error));
}

/** Wraps an export that computes at once, on the calling thread. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the primitive's declaration supplies it
export function nativeCall<Result>(addon: Addon, name: string): (...args: unknown[]) => Result {
  const call = Reflect.get(addon, name) as (...args: unknown[]) => Result;
  return (...args) => {
    try {
      return call(...args);
    } catch (error) {
      throw fromAddon(error);
    }
  };
}

/** Wraps an export that starts a job on the pool, adding progress and cancellation. */
export function nativeJob<Result>(
  addon: Addon,
  name: string,
): (request: object, run: Run) => Promise<Result> {
  const launch = Reflect.get(addon, name) as Launch<Result>;
  return async (request, run) => {
    run.check();
    let timer: NodeJS.Timeout | undefined;
    let onAbort = (): void => undefined;
    try {
      const { id, promise } = launch({ ...request, threads: run.threads });
      const result = await new Promise<Result>((resolve, reject) => {
        const stop = (error: OrthantError): void => {
          addon.cancel(id);
          reject(error);
        };
        const poll = (): void => {
          try {
            run.report(addon.progress(id));
          } catch (error) {
            stop(fromAddon(error));
          }
        };
        onAbort = () => {
          stop(run.cancellation());
        };
        run.signal?.addEventListener('abort', onAbort);
        if (run.wantsProgress) timer = setInterval(poll, PROGRESS_INTERVAL);
        promise.then(resolve, reject);
      });
      run.report(1);
      return result;
    } catch (error) {
      throw fromAddon(error);
    } finally {
      clearInterval(timer);
      run.signal?.removeEventListener('abort', onAbort);
    }
  };
}
