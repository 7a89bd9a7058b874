// Liu et al. (2009): tracking the Lorenz system and a fading channel.
import { ExKrls, ExRls, FiniteRankExKrls, Krls, Nlms, Rls, timeEmbed } from 'orthant/filters';
import { matrixOf, seeded } from '../lib/data.js';
import type { Experiments } from '../lib/experiment.js';
import type { AnyFilter } from './filters/defaults.js';
import {
  decibels,
  finalError,
  lorenz,
  mean,
  meanOver,
  meanSquare,
  ofGamma,
  part,
  within,
  type Pairs,
} from './filters/series.js';
import { soak, soakSettings } from './filters/soak.js';

/** The paper's x is the usual z. */
function lorenzRuns(): Pairs[] {
  const values = Float64Array.from(lorenz(20_000), ([, , z]) => z);
  const center = mean(values);
  const deviation = Math.sqrt(meanSquare(values.map((value) => value - center)));
  const pairs = timeEmbed(
    values.map((value) => (value - center) / deviation),
    { lags: 5, horizon: 11 },
  );
  return Array.from({ length: 10 }, (_, run) => part(pairs, 1500 * run, 1500 * run + 1000));
}

function rayleigh(run: number): Pairs {
  const random = seeded(run);
  const angles = matrixOf(5, 32, () => 2 * Math.PI * random.uniform()).data;
  const tap = (k: number, t: number): number => {
    let total = 0;
    for (let i = 32 * k; i < 32 * (k + 1); i += 2)
      total += Math.cos(2 * Math.PI * 100 * 0.8e-6 * t * Math.cos(angles[i]) + angles[i + 1]);
    return total / 4;
  };
  const signal = matrixOf(1004, 1, () => random.normal()).data;
  const received = (t: number): number =>
    [0, 1, 2, 3, 4].reduce((total, k) => total + tap(k, t) * signal[t + k], 0);
  return {
    x: matrixOf(1000, 5, (t, k) => signal[t + k]),
    y: matrixOf(1000, 1, (t) => Math.tanh(received(t) + Math.sqrt(0.001) * random.normal())),
  };
}

async function score(runs: Pairs[], make: () => AnyFilter): Promise<number> {
  return decibels(await meanOver(runs.length, (run) => finalError(make(), runs[run], 100)));
}

export const experiments: Experiments = async function* () {
  const runs = lorenzRuns();
  const [regularization, drift] = [1e-3, { forgetting: 0.99, processNoise: 0.01 }];
  const dictionary = { kernel: ofGamma(1), regularization, ald: 1e-6, budget: Infinity };
  yield within('Lorenz, NLMS, dB', await score(runs, () => new Nlms({ stepSize: 0.2 })), -13, -6);
  yield within('Lorenz, RLS, dB', await score(runs, () => new Rls({ regularization })), -15, -9);
  yield within(
    'Lorenz, EX-RLS, dB',
    await score(runs, () => new ExRls({ regularization, ...drift, maxVariance: Infinity })),
    -23,
    -16,
  );
  const krls = await score(runs, () => new Krls(dictionary));
  yield within('Lorenz, KRLS, dB', krls, -Infinity, -28);
  const uncapped = await score(runs, () => new ExKrls({ ...dictionary, ...drift, maxVariance: Infinity }));
  yield within('Lorenz, EX-KRLS with no cap, dB', uncapped, -Infinity, Math.min(-42, krls - 8));
  yield within(
    'Lorenz, EX-KRLS capped at 1e5, dB',
    await score(runs, () => new ExKrls({ ...dictionary, ...drift, maxVariance: 1e5 })),
    -Infinity,
    -38,
  );

  const channels = Array.from({ length: 10 }, (_, run) => rayleigh(run));
  const wide = { kernel: ofGamma(0.03), budget: Infinity };
  const tracking = { alpha: 0.999998, forgetting: 0.995, processNoise: 1e-4, maxVariance: Infinity };
  const gain =
    (await score(channels, () => new Krls(wide))) -
    (await score(channels, () => new ExKrls({ ...wide, ...tracking })));
  yield within('Rayleigh channel, gain of EX-KRLS over KRLS, dB', gain, 1, Infinity);

  yield* soak('EX-KRLS', new ExKrls(soakSettings), 0.013);
  yield* soak('weighted KRLS', new ExKrls({ ...soakSettings, form: 'weighted' }), 0.014);
  yield* soak('KRLS tracker', new ExKrls({ ...soakSettings, form: 'tracker' }), 1);
  yield* soak('EX-RLS', new ExRls(), 1);
  const centers = [
    [0, 0],
    [3, 0],
  ];
  const B = [
    [0.9, 0],
    [0, 0.9],
  ];
  yield* soak(
    'finite rank',
    new FiniteRankExKrls({ kernel: soakSettings.kernel, outCenters: centers, inCenters: centers, B }),
    1,
  );
};
