// Tobar (2014): several kernels on one dictionary.
import {
  fitMultikernelRidge,
  MultikernelLms,
  predictionGain,
  timeEmbed,
  type MultikernelLmsOptions,
} from 'orthant/filters';
import { matrixOf, normalMatrix } from '../lib/data.js';
import { near, type Experiments } from '../lib/experiment.js';
import {
  decibels,
  finalError,
  lorenz,
  meanOver,
  meanSquare,
  ofGamma,
  part,
  testError,
  within,
} from './filters/series.js';
import { soak } from './filters/soak.js';

async function twoScales(widths: number[]): Promise<number> {
  const x = matrixOf(301, 1, (i) => i / 10);
  const curve = (at: number): number =>
    (at < 15 ? Math.sin(at / 2) : Math.sin(7.5) * Math.exp(-3 * (at - 15))) +
    0.8 * Math.exp(-(((at - 22) / 0.3) ** 2));
  const y = { ...x, data: x.data.map(curve) };
  const options = { centers: matrixOf(31, 1, (i) => i), regularization: 1e-6, intercept: false };
  const model = await fitMultikernelRidge(x, y, {
    ...options,
    kernels: widths.map((width) => ofGamma(width ** -2)),
  });
  return Math.sqrt(x.rows * (await testError(model, { x, y })));
}

async function lorenzGain(squaredWidths: number[]): Promise<number> {
  const pairs = timeEmbed(lorenz(3005), { lags: 5 });
  const kernels = squaredWidths.map((square) => ofGamma(1 / square));
  const filter = new MultikernelLms<number[]>({
    kernels,
    minDistance: 10,
    minError: 0.15,
    presence: false,
    budget: Infinity,
  });
  return decibels((3 * meanSquare(part(pairs, 1500, 3000).y.data)) / (await finalError(filter, pairs, 1500)));
}

/** The gain at the end of each of three regimes, whose inputs have scales 0.1, 1 and 10. */
async function regimeGains(gammas: number[]): Promise<number[]> {
  const options: MultikernelLmsOptions = {
    kernels: gammas.map(ofGamma),
    minDistance: 0.05,
    minError: 0.15,
    presence: { every: 1, bandwidth: 1 },
    budget: Infinity,
  };
  const filters = Array.from({ length: 5 }, () => new MultikernelLms(options));
  const gains: number[] = [];
  for (const [regime, scale] of [0.1, 1, 10].entries()) {
    const gain = await meanOver(5, async (run) => {
      const { data } = normalMatrix(1000, 3, 3 * run + regime);
      const y = matrixOf(
        1000,
        1,
        (i) => Math.sin(data[3 * i]) * Math.cos(data[3 * i + 1]) + 0.05 * data[3 * i + 2],
      );
      const { predictions } = await filters[run].updateMany(
        matrixOf(1000, 2, (i, j) => scale * data[3 * i + j]),
        y,
      );
      return predictionGain(y.data.subarray(-300), predictions.subarray(-300));
    });
    gains.push(gain);
  }
  return gains;
}

export const experiments: Experiments = async function* () {
  yield near('two scales, wide kernel', await twoScales([1.48]), 1.0155657325, 1e-6);
  yield near('two scales, narrow kernel', await twoScales([0.24]), 5.4021849728, 1e-6);
  yield near('two scales, both', await twoScales([1.48, 0.24]), 0.2691991754, 1e-6);

  const single = Math.max(await lorenzGain([80]), await lorenzGain([8000]));
  yield within(
    'Lorenz, three kernels, dB',
    await lorenzGain([80, 800, 8000]),
    Math.max(18, single + 1.5),
    Infinity,
  );

  const gammas = [50, 0.5, 0.005];
  yield within(
    'three regimes, all kernels, least dB',
    Math.min(...(await regimeGains(gammas))),
    5.5,
    Infinity,
  );
  for (const gamma of gammas)
    yield within(
      `three regimes, gamma ${gamma}, least dB`,
      Math.min(...(await regimeGains([gamma]))),
      -Infinity,
      2,
    );

  const kernels = [0.5, 1, 2].map((bandwidth) => ({ type: 'gaussian', bandwidth }) as const);
  yield* soak('MKLMS', new MultikernelLms({ kernels, minDistance: 0.7, budget: 64, presence: false }), 0.022);
};
