// Gerber and Chopin (2017): the error of each smoother, and the gain of SQMC.
import { columnOf } from '#lib/core/dense';
import {
  kalmanSmoother,
  particleFilter,
  sampleBackward,
  smoothMarginal,
  smoothTwoFilter,
  type FilterOptions,
  type FilterResult,
  type Smoothed,
} from 'orthant/particles';
import type { Experiments } from '../lib/experiment.js';
import { above, below, mean, meanSquaredError, repeated, SMC, SQMC } from './smc/measures.js';
import { linearSeries, volatileSeries, type Series } from './smc/series.js';

type Pass = (filtered: FilterResult) => Promise<Pick<Smoothed, 'means'>>;

const particles = 256;
const hybrid: Pass = (filtered) => sampleBackward(filtered, { qmcSteps: 0 });

/** For each run, the smoothed means of the first coordinate. */
function smoothed(
  { model, observations }: Series,
  runs: number,
  options: FilterOptions,
  pass: Pass,
): Promise<Float64Array[]> {
  return repeated(runs, async (seed) => {
    const { means } = await pass(
      await particleFilter(model, observations, { ...options, particles, history: true, seed }),
    );
    return columnOf(means, 0);
  });
}

export const experiments: Experiments = async function* () {
  const linear = linearSeries(50);
  const exact = (await kalmanSmoother(linear.model, linear.observations)).means.data;
  const error = async (options: FilterOptions, pass: Pass): Promise<number> =>
    Math.sqrt(
      mean(
        (await smoothed(linear, 12, options, pass)).flatMap((means) =>
          Array.from(means, (value, t) => (value - exact[t]) ** 2),
        ),
      ),
    );
  const twoFilter: Pass = ({ seed }) =>
    smoothTwoFilter(linear.model, linear.observations, { particles, seed });
  yield below('RMSE, SMC, paths', await error(SMC, sampleBackward), 0.12);
  yield below('RMSE, SMC, marginal', await error(SMC, smoothMarginal), 0.12);
  yield below('RMSE, SQMC, paths', await error(SQMC, sampleBackward), 0.035);
  yield below('RMSE, SQMC, marginal', await error(SQMC, smoothMarginal), 0.035);
  yield below('RMSE, SQMC, pseudo-random paths', await error(SQMC, hybrid), 0.07);
  yield below('RMSE, SQMC, two-filter', await error(SQMC, twoFilter), 0.045);
  yield below(
    'RMSE, guided SQMC, marginal',
    await error({ ...SQMC, proposal: 'guided' }, smoothMarginal),
    0.025,
  );
  yield above(
    'RMSE, the filter passed off as a smoother',
    await error(SQMC, async (filtered) => filtered),
    0.12,
  );

  const volatile = volatileSeries(50, 2);
  const variances = async (options: FilterOptions, pass: Pass): Promise<Float64Array> => {
    const runs = await smoothed(volatile, 60, options, pass);
    return runs[0].map((_, t) => meanSquaredError(runs.map((means) => means[t])));
  };
  for (const [name, pass, least] of [
    ['paths', sampleBackward, 2.5],
    ['marginal', smoothMarginal, 4.5],
    ['hybrid', hybrid, 1.8],
  ] as const) {
    const [smc, sqmc] = [await variances(SMC, pass), await variances(SQMC, pass)];
    const gains = smc.map((variance, t) => variance / sqmc[t]).sort();
    yield above(`median gain, ${name}`, (gains[24] + gains[25]) / 2, least);
  }
};
