// Hoyos-Osorio et al. (2023), with fixed features: the estimator's bias, and its reading of Cauchy pairs.
import { rjsd } from 'orthant/compare';
import { matrixOf, normalMatrix, seeded } from '../lib/data.js';
import { near, type Experiments } from '../lib/experiment.js';

const REPEATS = 20;

async function meanOf(value: (seed: number) => Promise<{ statistic: number }>): Promise<number> {
  let sum = 0;
  for (let seed = 0; seed < REPEATS; seed++) sum += (await value(seed)).statistic;
  return sum / REPEATS;
}

/** The Jensen-Shannon divergence, in bits, of two Cauchy laws of scale 1 that lie this far apart. */
function cauchyJsd(distance: number): number {
  const reach = Math.hypot(distance, 2);
  return Math.log2((2 * reach) / (reach + 2));
}

export const experiments: Experiments = async function* () {
  // Equal distributions do not give 0: the bias grows to log 2 as the bandwidth shrinks.
  for (const [bandwidth, expected] of [
    [3, 0.063],
    [1, 0.488],
    [0.1, 0.693],
  ]) {
    const value = await meanOf((seed) =>
      rjsd(normalMatrix(50, 5, 2 * seed), normalMatrix(50, 5, 2 * seed + 1), { bandwidth }),
    );
    yield near(`equal normals, bandwidth ${bandwidth}`, value, expected, 0.04);
  }
  // What 50 fixed frequencies gave in an independent NumPy calculation. Learned ones come closer to the truth.
  for (const [distance, expected] of [
    [1.8118807076, 0.159],
    [3.3225973793, 0.343],
    [5.9315189169, 0.601],
    [13.300518373, 0.806],
    [287.533207788, 0.936],
  ]) {
    const value = await meanOf((seed) => {
      const random = seeded(seed);
      const [a, b] = [0, distance].map((center) =>
        matrixOf(512, 1, () => center + Math.tan(Math.PI * random.uniform())),
      );
      return rjsd(a, b, { estimator: 'fourier', bandwidth: 2, base: 2, seed });
    });
    yield near(
      `Cauchy pair whose divergence is ${cauchyJsd(distance).toFixed(2)} bits`,
      value,
      expected,
      0.04,
    );
  }
};
