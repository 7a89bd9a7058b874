// Smoothing by the particles' own ancestry, which needs no transition density.
import { checkCount } from '../../core/checks.js';
import { indices } from '../../core/dense.js';
import { zeros, type Matrix64 } from '../../core/matrix.js';
import type { RunOptions } from '../../core/run.js';
import { weightsOf } from '../filter/engine.js';
import type { Observations } from '../filter/observations.js';
import type { FilterOptions } from '../filter/settings.js';
import type { AnyModel, Rows } from '../models/model.js';
import { Summaries } from '../summaries.js';
import type { Smoothed } from './pass.js';
import { writeStates } from './paths.js';
import { Sweep } from './sweep.js';
import { pickRows } from './transition.js';

export interface ForwardOptions extends FilterOptions, RunOptions {
  /** Gives each state's law given only this many later observations, in O(lag * particles) memory. */
  lag?: number;
}

export interface SmoothedForward extends Smoothed {
  /** Without a lag: a row for each particle, holding its ancestors' states one time after another. */
  paths?: Matrix64;
  /** Of the particles at the last time. They sum to 1. */
  weights: Float64Array;
}

/** SQMC sorts on whole paths of up to this many values. Beyond it, that costs much and gains nothing. */
const LONGEST_SORTED_PATH = 128;

interface Generation {
  time: number;
  particles: Rows;
  ancestors: Uint32Array;
}

/** From the newest generation back, each with the places in it of the newest particles' ancestors, until the next. */
function* lineage(generations: readonly Generation[]): Generator<[Generation, Uint32Array]> {
  const places = indices(generations[0].ancestors.length);
  for (const generation of generations.toReversed()) {
    yield [generation, places];
    const { ancestors } = generation;
    for (let i = 0; i < places.length; i++) places[i] = ancestors[places[i]];
  }
}

/**
 * Smooths by following each particle's ancestors. Over a long series they all come to share one, so use it
 * whole only on short ones, and otherwise with a `lag`. It suits every model, singular ones too.
 * Time is O(steps * particles), times the lag if there is one.
 * @example
 * const { means } = await smoothForward(bearingsOnly(), bearings, { lag: 10 });
 */
export async function smoothForward(
  model: AnyModel,
  data: Observations,
  options: ForwardOptions = {},
): Promise<SmoothedForward> {
  const sweep = new Sweep('smoothForward', model, data, options, ['lag']);
  const { settings, compute, run } = sweep;
  const [{ dim }, times] = [sweep.model, sweep.observations.rows];
  const isWhole = options.lag === undefined;
  const lag = Math.min(times, checkCount('lag', options.lag ?? times, { min: 0 }));
  sweep.requireBytesPerParticle(
    (lag + 1) * ((isWhole ? 16 : 8) * dim + 4),
    'use fewer particles, or a shorter lag',
  );
  const summaries = new Summaries(times, dim, settings.quantiles, compute);
  const generations: Generation[] = [];
  let weights: Float64Array = new Float64Array(0);

  const wholePaths = (): { points: Rows; inCube: boolean } => {
    const paths = zeros(settings.particles, generations.length * dim);
    for (const [{ time, particles }, places] of lineage(generations)) {
      // The newest state comes first, as it counts for most in the order.
      writeStates(paths, generations.length - 1 - time, pickRows(particles, dim, places, compute));
    }
    return { points: paths.data, inCube: false };
  };
  const report = await sweep.go(
    ({ time, particles, ancestors, logWeights }) => {
      generations.push({ time, particles: particles.slice(), ancestors: ancestors.slice() });
      weights = weightsOf(logWeights, compute);
      if (generations.length <= lag || time === times - 1) return;
      for (const [generation, places] of lineage(generations)) {
        if (generation.time === time - lag)
          summaries.add(time - lag, pickRows(generation.particles, dim, places, compute), weights);
      }
      generations.shift();
    },
    isWhole && times * dim <= LONGEST_SORTED_PATH ? wholePaths : undefined,
  );

  const paths = isWhole ? zeros(settings.particles, times * dim) : undefined;
  for (const [{ time, particles }, places] of lineage(generations)) {
    const states = pickRows(particles, dim, places, compute);
    summaries.add(time, states, weights);
    if (paths) writeStates(paths, time, states);
    await run.breathe();
  }
  return { ...summaries.moments, ...(paths && { paths }), weights, ...report };
}
