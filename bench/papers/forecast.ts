// The forecaster on real series, beside repeating the last value and a linear autoregression.
import { join } from 'node:path';
import { readTable } from 'orthant';
import { fitStrictlyLinearRidge, forecast, Forecaster, timeEmbed } from 'orthant/filters';
import { ROOT } from '../lib/discover.js';
import type { Experiments } from '../lib/experiment.js';
import { mean, part, testError, within } from './filters/series.js';

/** Least squares on the first four fifths, with its order chosen on the last quarter of those. */
async function autoregressionError(values: Float64Array): Promise<number> {
  const errorOf = async (lags: number, from: number, to: number): Promise<number> => {
    const pairs = timeEmbed(values, { lags });
    const [begin, end] = [from, to].map((share) => Math.floor(share * values.length) - lags);
    const { x, y } = part(pairs, 0, begin);
    return Math.sqrt(
      await testError(await fitStrictlyLinearRidge(x, y, { regularization: 0 }), part(pairs, begin, end)),
    );
  };
  const orders = [1, 2, 3, 5, 8, 13, 26, 40];
  const errors = await Promise.all(orders.map((lags) => errorOf(lags, 0.6, 0.8)));
  return errorOf(orders[errors.indexOf(Math.min(...errors))], 0.8, 1);
}

/** How often the 95% intervals of the next five steps hold, from 60 origins in the final fifth. */
async function coverage(values: Float64Array): Promise<number> {
  const [forecaster, hits] = [new Forecaster({ seed: 1 }), [] as number[]];
  const stride = Math.floor((0.2 * values.length - 5) / 60);
  for (
    let [done, origin] = [0, values.length - 5 - 59 * stride];
    origin + 5 <= values.length;
    done = origin, origin += stride
  ) {
    await forecaster.updateMany(values.subarray(done, origin));
    const future = values.subarray(origin);
    hits.push(
      ...(await forecaster.forecast(5)).map(({ lower, upper }, h) =>
        Number(lower <= future[h] && future[h] <= upper),
      ),
    );
  }
  return mean(hits);
}

export const experiments: Experiments = async function* ({ dataFile }) {
  const series = [
    ['Santa Fe laser', dataFile('santafe-laser.csv'), 'intensity'],
    ['monthly sunspots', dataFile('sunspots-monthly.csv'), 'sunspots'],
    ['Irish wind', dataFile('wind-ireland.csv'), 'RPT'],
    ['CO2', join(ROOT, 'node_modules', 'vega-datasets', 'data', 'co2-concentration.csv'), 'CO2'],
  ];
  for (const [name, path, column] of series) {
    const { rmse, naiveRmse, history } = await forecast(await readTable(path), {
      column,
      seed: 1,
      history: 1e6,
    });
    const values = (history?.values ?? new Float64Array(0)).filter((value) => !Number.isNaN(value));
    yield within(`${name}, error, below that of the last value`, rmse, 0, naiveRmse);
    yield within(
      `${name}, error of a linear autoregression`,
      await autoregressionError(values),
      0,
      naiveRmse,
    );
    yield within(`${name}, coverage of 95% intervals`, await coverage(values), 0.88, 1);
  }
};
