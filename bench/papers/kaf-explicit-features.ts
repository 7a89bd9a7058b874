// Li and Principe (2019): filters on fixed features, and how exact the quadrature rules are.
import { fourierFeatures, quadratureFeatures, taylorFeatures, type FeatureMap } from 'orthant/features';
import { NtExKrls, NtKlms, NtKrls } from 'orthant/filters';
import { seeded } from '../lib/data.js';
import type { Experiments } from '../lib/experiment.js';
import { mackeyGlassScore, ofGamma, within } from './filters/series.js';
import { soak, soakSettings } from './filters/soak.js';

const kernel = ofGamma(1);
const [inputs, features, { bandwidth }] = [7, 330, kernel];

/** The band of NT-KLMS, and the limit of NT-KRLS. */
const MAPS: [string, (seed: number) => FeatureMap, number, number, number][] = [
  [
    'Fourier pairs',
    (seed) => fourierFeatures({ inputs, features, kernel, variant: 'pair', seed }),
    0.0008,
    0.002,
    0.0003,
  ],
  [
    'Fourier phases',
    (seed) => fourierFeatures({ inputs, features, kernel, variant: 'phase', seed }),
    0.0008,
    0.002,
    0.0003,
  ],
  ['Taylor', () => taylorFeatures({ inputs, bandwidth }), 0.0025, 0.005, 0.0012],
  [
    'subsampled quadrature',
    (seed) => quadratureFeatures({ inputs, features, bandwidth, seed }),
    0.0008,
    0.0022,
    0.0003,
  ],
];

function largestError(rule: 'dense' | 'sparse' | 'nnls', degree: number): number {
  const [map, random] = [quadratureFeatures({ inputs: 3, bandwidth: 1, rule, degree, seed: 1 }), seeded(1)];
  let largest = 0;
  for (let count = 0; count < 2000;) {
    const gap = [0, 0, 0].map(() => 2 * random.uniform() - 1);
    if (Math.hypot(...gap) > 1) continue;
    largest = Math.max(
      largest,
      Math.abs(map.kernel(gap, [0, 0, 0]) - Math.exp(-(Math.hypot(...gap) ** 2) / 2)),
    );
    count++;
  }
  return largest;
}

export const experiments: Experiments = async function* () {
  for (const [name, map, low, high, limit] of MAPS) {
    yield within(
      `Mackey-Glass, NT-KLMS, ${name}`,
      (await mackeyGlassScore((seed) => new NtKlms({ features: map(seed) }))).error,
      low,
      high,
    );
    yield within(
      `Mackey-Glass, NT-KRLS, ${name}`,
      (await mackeyGlassScore((seed) => new NtKrls({ features: map(seed) }))).error,
      0,
      limit,
    );
  }
  yield within('kernel error, dense grid', largestError('dense', 8), 0, 5e-5);
  yield within('kernel error, Smolyak', largestError('sparse', 8), 0, 2e-4);
  yield within('kernel error, NNLS', largestError('nnls', 6), 0, 5e-3);

  const settings = { kernel: soakSettings.kernel, features: 64, seed: 1 };
  yield* soak('NT-KRLS', new NtKrls({ ...settings, forgetting: 0.995 }), 0.015);
  yield* soak('NT-EX-KRLS', new NtExKrls(settings), 0.015);
  yield* soak('NT-KLMS', new NtKlms(settings), 1);
};
