// Gerber and Chopin (2015): the gain of SQMC over SMC in the log-likelihood.
import { near, type Experiments } from '../lib/experiment.js';
import {
  above,
  below,
  logLikelihoods,
  mean,
  meanSquaredError,
  SMC,
  SQMC,
  VOLATILITY_LIKELIHOOD,
} from './smc/measures.js';
import { growthSeries, linearSeries, volatileSeries, type Series } from './smc/series.js';

const RUNS = 200;

/** The series, the particles, the least gain, and the exact log-likelihood where it is known. */
const GAINS: [string, Series, number, number, number?][] = [
  ['volatility', volatileSeries(100), 256, 80, VOLATILITY_LIKELIHOOD],
  ['volatility', volatileSeries(100), 1024, 250, VOLATILITY_LIKELIHOOD],
  ['volatility', volatileSeries(100), 4096, 1200, VOLATILITY_LIKELIHOOD],
  ['growth', growthSeries(100), 1024, 2, -265.87651333],
  ['volatility, d = 2', volatileSeries(100, 2), 1024, 12],
  ['volatility, d = 4', volatileSeries(50, 4), 1024, 1.5],
  ['volatility, d = 10', volatileSeries(25, 10), 1024, 0],
];

export const experiments: Experiments = async function* () {
  for (const [name, series, particles, least, exact] of GAINS) {
    const [smc, sqmc] = [
      await logLikelihoods(series, RUNS, { ...SMC, particles }),
      await logLikelihoods(series, RUNS, { ...SQMC, particles }),
    ];
    const error = meanSquaredError(sqmc, exact);
    yield above(`gain, ${name}, ${particles} particles`, meanSquaredError(smc, exact) / error, least);
    if (name === 'volatility' && particles === 1024) yield below('MSE of SQMC there', error, 4e-5);
  }
  const pair = await logLikelihoods(volatileSeries(100, 2), 100, { ...SQMC, particles: 8192 });
  yield near('log-likelihood of volatility, d = 2, less 631', mean(pair) - 631, 0.075, 0.005);

  // SQMC costs at most four times as much for each particle.
  const [many, few] = [
    await logLikelihoods(GAINS[0][1], RUNS, { ...SMC, particles: 4096 }),
    await logLikelihoods(GAINS[0][1], RUNS, SQMC),
  ];
  yield above(
    'gain, volatility, against four times the particles',
    meanSquaredError(many) / meanSquaredError(few),
    1,
  );

  for (const [name, options, tolerance] of [
    ['SMC', SMC, 0.04],
    ['adaptive SMC', { method: 'smc' }, 0.04],
    ['SQMC', SQMC, 0.012],
  ] as const) {
    const logs = await logLikelihoods(linearSeries(10), 3000, { ...options, particles: 32 });
    yield near(
      `likelihood over the exact one, ${name}`,
      mean(logs.map((log) => Math.exp(log + 16.9049137042))),
      1,
      tolerance,
    );
  }

  for (const [proposal, spread] of [
    ['bootstrap', 0.41],
    ['guided', 0.2],
    ['auxiliary', 0.16],
    ['SQMC', 0.025],
  ] as const) {
    const logs = await logLikelihoods(
      linearSeries(100),
      RUNS,
      proposal === 'SQMC' ? SQMC : { ...SMC, proposal },
    );
    yield near(
      `standard deviation, ${proposal}`,
      Math.sqrt(meanSquaredError(logs)),
      spread,
      proposal === 'SQMC' ? spread : 0.35 * spread,
    );
    yield near(`mean error, ${proposal}`, mean(logs) + 188.2944661626, 0, 0.25);
  }
};
