const { normalQuantile } = require('orthant/random');

/** Normals from the minimal standard generator, which any language can repeat. */
function portableNormals() {
  let state = 12345;
  return () => normalQuantile((state = (48271 * state) % 2147483647) / 2147483647);
}

/** A stationary AR(1) state with persistence 0.9, seen through `observe(state, noise)`. */
function observed(length, variance, observe) {
  const z = portableNormals();
  let x = 0;
  return Array.from({ length }, (_, t) => {
    x = t === 0 ? Math.sqrt(variance / 0.19) * z() : 0.9 * x + Math.sqrt(variance) * z();
    return observe(x, z());
  });
}

module.exports = {
  /** For linearGaussian({ F: 0.9, Q: 1, R: 1 }). */
  linearSeries: (length) => observed(length, 1, (x, z) => x + z),
  /** For stochasticVolatility({ mu: 0 }). */
  volatileSeries: (length) => observed(length, 0.1, (x, z) => Math.exp(x / 2) * z),
};
