// Forecasts of many steps, with intervals from futures in which recent errors recur at random.
import { dot } from '../../core/dense.js';
import { rowOf, zeros } from '../../core/matrix.js';
import { Philox } from '../../core/philox.js';
import type { Run } from '../../core/run.js';
import { backward, type Autoregression } from './model.js';

/** With fewer errors than this their tails are unknown, and are taken to be normal. */
const ENOUGH_ERRORS = 100;

export interface ForecastStep {
  /** 1 for the next value, and so on. */
  step: number;
  value: number;
  lower: number;
  upper: number;
}

/** The errors of one future. Its own spread varies, as their true spread is known only so well. */
function shocksOf(errors: Float64Array, random: Philox): () => number {
  const spread = Math.exp(random.normal() / Math.sqrt(2 * Math.max(1, errors.length)));
  if (errors.length >= ENOUGH_ERRORS) return () => spread * errors[random.below(errors.length)];
  const size = Math.sqrt(dot(errors, errors) / Math.max(1, errors.length));
  return () => spread * size * random.normal();
}

export async function forecastSteps(
  fitted: Autoregression,
  past: Float64Array,
  errors: Float64Array,
  horizon: number,
  level: number,
  run: Run,
): Promise<ForecastStep[]> {
  const paths = Math.min(4000, Math.max(500, Math.round(30_000 / horizon)));
  run.requireMemory(8 * horizon * (paths + 20), 'This forecast', 'shorten the horizon');
  const levels = new Float64Array(past.length + horizon);
  levels.set(past);
  const futures = zeros(horizon, paths);
  // The last future has no errors, and is the forecast itself.
  for (let path = 0; path <= paths; path++) {
    const shock = path < paths ? shocksOf(errors, new Philox(run.stream('forecast', path))) : (): number => 0;
    for (let h = 0; h < horizon; h++) {
      levels[past.length + h] = fitted.predict(levels, past.length + h) + shock();
      if (path < paths) futures.data[h * paths + path] = levels[past.length + h];
      if ((path * horizon + h) % 64 === 0) await run.breathe(path / paths);
    }
  }
  const [steps, tail] = [[] as ForecastStep[], Math.floor((paths * (1 - level)) / 2)];
  for (const [h, middle] of levels.subarray(past.length).entries()) {
    const sorted = rowOf(futures, h).sort();
    const ends = [middle, Math.min(middle, sorted[tail]), Math.max(middle, sorted[paths - 1 - tail])];
    const [value, lower, upper] = ends.map((end) => backward(fitted.model, end));
    steps.push({ step: h + 1, value, lower, upper });
    await run.breathe();
  }
  run.report(1);
  return steps;
}
