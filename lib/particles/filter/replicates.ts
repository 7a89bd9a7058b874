// Independent runs of one filter, and the error bars that come from them or from one run's genealogy.
import { selectBackend } from '../../backend/select.js';
import { sum, tabulate } from '../../core/dense.js';
import type { Task } from '../../core/executor.js';
import { zeros, type Matrix64 } from '../../core/matrix.js';
import { Philox, streamOf } from '../../core/philox.js';
import type { ModelSpec } from '../../core/state-space.js';
import { meanAndError } from '../../random/integrate.js';
import { startState } from './engine.js';
import { stepSettings, type FilterSettings } from './settings.js';

/** A row of summaries for each step that a run completed. */
export type Trace = Matrix64;

/** Replicate 0 is the run that the seed itself gives. */
export function replicateSeed(seed: number, replicate: number): number {
  if (replicate === 0) return seed;
  const random = new Philox(streamOf(seed, 'replicate', replicate));
  return random.word() * 2 ** 21 + (random.word() >>> 11);
}

export function traceOf(
  { summaries, steps }: { summaries: Float64Array; steps: number },
  length: number,
): Trace {
  const columns = summaries.length / length;
  return { data: summaries.subarray(0, steps * columns), rows: steps, columns };
}

/** Runs a built-in model once for each of a few seeds, all at once, since a small filter fills only one thread. */
export const replicatesTask: Task<
  { spec: ModelSpec; settings: FilterSettings; observations: Matrix64 },
  number[],
  Trace[]
> = {
  name: 'particle-replicates',
  perform({ spec, settings: chosen, observations }, seeds, run) {
    const backend = selectBackend(run.backend);
    return Promise.all(
      seeds.map(async (seed) => {
        const settings = stepSettings(chosen, spec, seed);
        const request = { spec, settings, state: startState(settings, spec.dim), observations, keep: 0 };
        return traceOf(await backend.runParticles(request, run), observations.rows);
      }),
    );
  },
};

/** Each trace's log-likelihood up to every time, which is -Infinity from where it was lost. */
export function runningLikelihoods(trace: Trace, length: number): Float64Array {
  let total = 0;
  return new Float64Array(length).map(
    (_, t) => (total += t < trace.rows ? trace.data[t * trace.columns] : -Infinity),
  );
}

/** The logarithm of the mean of some likelihoods, which are unbiased where their logarithms are not. */
export function poolLikelihoods(logs: readonly number[]): { logMean: number; standardError: number } {
  const largest = logs.reduce((most, log) => Math.max(most, log));
  if (largest === -Infinity) return { logMean: largest, standardError: Infinity };
  const { mean, standardError } = meanAndError(logs.map((log) => Math.exp(log - largest)));
  return { logMean: largest + Math.log(mean), standardError: standardError / mean };
}

/** Each summary's mean over the traces that reached its time, and that mean's standard error. */
export function poolTraces(traces: readonly Trace[]): { pooled: Trace; errors: Matrix64 } {
  const rows = traces.reduce((most, trace) => Math.max(most, trace.rows), 0);
  const { columns } = traces[0];
  const errors = zeros(rows, columns);
  const running = traces.map((trace) => runningLikelihoods(trace, rows));
  let before = 0;
  const pooled = tabulate(rows, columns, (t, j) => {
    if (j === 0) return -before + (before = poolLikelihoods(running.map((logs) => logs[t])).logMean);
    const { mean, standardError } = meanAndError(
      traces.filter((trace) => t < trace.rows).map(({ data }) => data[t * columns + j]),
    );
    errors.data[t * columns + j] = Number.isNaN(standardError) ? Infinity : standardError;
    return mean;
  });
  return { pooled, errors };
}

/**
 * The relative variance of one run's likelihood, from how its weight is shared among the first particles'
 * descendants (Lee and Whiteley 2018). It holds for multinomial resampling, and may come out below zero.
 */
export function genealogyVariance(weights: Float64Array, origins: Uint32Array, resamplings: number): number {
  const shares = new Float64Array(weights.length);
  weights.forEach((weight, i) => (shares[origins[i]] += weight));
  const total = sum(shares);
  const apart = sum(shares.map((share) => share * (total - share)));
  return apart > 0 ? 1 - (1 + 1 / (weights.length - 1)) ** (resamplings + 1) * apart : 1;
}
