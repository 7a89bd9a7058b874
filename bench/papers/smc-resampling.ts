// The variances that tell the resampling schemes apart.
import { indices } from '#lib/core/dense';
import { offspringCounts, resample, weightedCovariance, weightedMean, type Scheme } from 'orthant/particles';
import { near, type Experiments } from '../lib/experiment.js';
import { above, below, mean, meanSquaredError, repeated } from './smc/measures.js';

const WEIGHTS = [0.05, 0.35, 0.1, 0.28, 0.22];

/** The variances of the five counts, and N times that of the even particles' share when weights alternate. */
const EXPECTED: [Scheme, number[], number][] = [
  ['multinomial', [0.242, 1.139, 0.449, 1.002, 0.861], 0.1875],
  ['residual', [0.219, 0.465, 0.371, 0.319, 0.095], 0.125],
  ['stratified', [0.19, 0.19, 0.25, 0.339, 0.089], 0.125],
  ['systematic', [0.187, 0.187, 0.25, 0.24, 0.089], 62.5],
  ['ssp', [0.189, 0.189, 0.25, 0.241, 0.089], 0.125],
];

export const experiments: Experiments = async function* () {
  for (const [scheme, variances, alternating] of EXPECTED) {
    const counts = await repeated(20_000, (seed) => offspringCounts(WEIGHTS, { scheme, seed }));
    const equal = counts.map(() => 1);
    const [means, { data }] = [weightedMean(counts, equal), weightedCovariance(counts, equal)];
    yield below(
      `${scheme}: worst error of a mean count`,
      Math.max(...WEIGHTS.map((weight, i) => Math.abs(means[i] - 5 * weight))),
      0.03,
    );
    const worst = Math.max(...variances.map((variance, i) => Math.abs(data[6 * i] - variance)));
    yield below(`${scheme}: worst error of a variance`, worst, scheme === 'multinomial' ? 0.04 : 0.02);
    const largest = Math.max(...data.filter((_, k) => k % 6 !== 0));
    if (scheme === 'systematic') yield above('systematic: largest covariance', largest, 0.1);
    if (scheme === 'ssp') yield below('ssp: largest covariance', largest, 0.01);

    const weights = Float64Array.from(indices(1000), (i) => (i % 2 ? 0.5 : 1.5));
    const shares = await repeated(1500, (seed) =>
      mean(resample(weights, { scheme, seed }).map((i) => 1 - (i % 2))),
    );
    yield near(
      `${scheme}: alternating weights`,
      1000 * meanSquaredError(shares),
      alternating,
      0.15 * alternating,
    );
  }
};
