import type { Addon } from '../loader/load.js';
import type { FilterPrimitives } from '../primitives/filters/index.js';
import { nativeCall, nativeJob } from './job.js';

type Result<Name extends 'filterRun' | 'filterQuery'> = Awaited<ReturnType<FilterPrimitives[Name]>>;

export function filterPrimitives(addon: Addon): FilterPrimitives {
  const step = nativeCall<boolean>(addon, 'filterStep');
  const runRows = nativeJob<Result<'filterRun'>>(addon, 'filterRun');
  const query = nativeJob<Result<'filterQuery'>>(addon, 'filterQuery');
  return {
    absorbRows: nativeJob(addon, 'absorbRows'),
    filterAlignment: nativeCall(addon, 'filterAlignment'),
    filterQuery: ({ machine, ...request }, run) => query({ ...request, memory: machine.memory }, run),
    filterRun: ({ machine, ...request }, run) => runRows({ ...request, memory: machine.memory }, run),
    filterStep: (machine, operation) => step(machine.memory, operation),
  };
}
