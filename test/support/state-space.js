const particles = require('orthant/particles');

const plane = {
  F: [
    [0.8, 0.2],
    [-0.1, 0.7],
  ],
  Q: [
    [1, 0.4],
    [0.4, 0.6],
  ],
  H: [
    [1, 0],
    [0.5, 1],
    [0, -1],
  ],
  R: [
    [1, 0.3, 0],
    [0.3, 2, 0.1],
    [0, 0.1, 0.7],
  ],
  m0: [1, -1],
  P0: [
    [2, 0.5],
    [0.5, 1],
  ],
};

/** One of each built-in model, with more than one dimension where it can have them. */
const MODELS = {
  linear: particles.linearGaussian(plane),
  singular: particles.linearGaussian({
    F: [
      [1, 1],
      [0, 1],
    ],
    Q: [
      [0.025, 0.05],
      [0.05, 0.1],
    ],
    H: [1, 0],
    R: 1,
    P0: [
      [1, 0],
      [0, 0.2],
    ],
  }),
  volatility: particles.stochasticVolatility(),
  leverage: particles.stochasticVolatility({
    mu: [-9, -8],
    phi: [0.9, 0.7],
    correlation: [
      [1, 0.6, -0.3, -0.1],
      [0.6, 1, -0.1, -0.3],
      [-0.3, -0.1, 1, 0.8],
      [-0.1, -0.3, 0.8, 1],
    ],
  }),
  growth: particles.nonlinearGrowth(),
  neural: particles.neuralDecoding({
    alpha: [2.5, 3, 4],
    beta: [
      [0.1, 0.5, 0.9, 0.2],
      [0.7, 0, 0.3, 0.4],
      [0.2, 0.2, 0.6, 0.8],
    ],
  }),
  bearings: particles.bearingsOnly({ observationVariance: 0.01 }),
  population: particles.thetaLogistic(),
  counts: particles.poissonAr({ mu: 2 }),
};

/** A model's own draws, with all of the third row missing and the first value of the fifth. */
function withGaps(model, steps) {
  const { observations } = particles.simulate(model, steps, { seed: 1 });
  observations.data.fill(NaN, 2 * model.obsDim, 3 * model.obsDim)[4 * model.obsDim] = NaN;
  return observations;
}

module.exports = { MODELS, plane, withGaps };
