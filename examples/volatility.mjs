// Tracks the volatility of the S&P 500 from 2000 to 2020.
//   node examples/volatility.mjs
import { fileURLToPath } from 'node:url';
import { readTable } from 'orthant';
import { particleFilter, smooth, stochasticVolatility } from 'orthant/particles';

const file = new URL('../node_modules/vega-datasets/data/sp500-2000.csv', import.meta.url);
const table = await readTable(fileURLToPath(file));
const prices = table.column('close').values;
const returns = prices.slice(1).map((price, day) => Math.log(price / prices[day]));
const dates = table.column('date').values.slice(1);

// Do falling prices raise the volatility? The likelihood says how strongly.
const model = stochasticVolatility({ mu: -9.4, phi: 0.975, psi2: 0.05 });
const fits = [];
for (const correlation of [0, -0.4, -0.75]) {
  const options = { params: { correlation }, replicates: 4, seed: 1 };
  const { logLikelihood, standardError } = await particleFilter(model, returns, options);
  console.log(
    `Leverage ${correlation}: log-likelihood ${logLikelihood.toFixed(1)} +- ${standardError.toFixed(1)}`,
  );
  fits.push({ correlation, logLikelihood });
}
const [{ correlation }] = fits.sort((a, b) => b.logLikelihood - a.logLikelihood);

// The state is the logarithm of a day's variance.
const yearly = (state) => `${(100 * Math.sqrt(252 * Math.exp(state))).toFixed(0)}%`;
const { quantiles } = await smooth(model, returns, {
  params: { correlation },
  particles: 512,
  quantiles: [0.05, 0.5, 0.95],
  seed: 1,
});
const [low, median, high] = quantiles.map(({ data }) => data);
for (const [name, state] of [
  ['Calmest', Math.min(...median)],
  ['Wildest', Math.max(...median)],
]) {
  const day = median.indexOf(state);
  const date = new Date(dates[day]).toISOString().slice(0, 10);
  console.log(
    `${name} day: ${date}, volatility ${yearly(state)} a year (${yearly(low[day])} to ${yearly(high[day])})`,
  );
}
