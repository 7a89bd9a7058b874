// The built-in state-space models as plain data, which can be saved, sent and run natively.
// Every matrix is flat and row-major. The native twin is native/cpu/particles/model.h.

/** x_0 = initialMean + initialFactor z, and x_t = drift(x_{t-1}) + factor z, for standard normal z. */
export interface StateSpec {
  readonly dim: number;
  readonly noiseDim: number;
  readonly initialNoiseDim: number;
  readonly initialMean: Float64Array;
  readonly initialFactor: Float64Array;
  /**
   * With c the coefficients:
   * - `linear`: F x + offset, where c is F followed by the offset
   * - `growth`: c0 x + c1 x / (1 + x^2) + c2 cos(c3 t)
   * - `thetaLogistic`: x + c0 - c1 exp(c2 x)
   */
  readonly drift: 'linear' | 'growth' | 'thetaLogistic';
  readonly coefficients: Float64Array;
  readonly factor: Float64Array;
}

export interface SensorSpec {
  readonly obsDim: number;
  /**
   * With H the loading, each of these residuals is normal with mean zero and the covariance below:
   * - `linear`: y - H x
   * - `square`: y - H x^2
   * - `bearing`: y - atan2(x[1], x[0]), wrapped to within half a turn
   * - `volatility`: y exp(-x / 2) - H (x - drift), elementwise; H is the leverage, and is not used at time 0
   *
   * Under `poisson`, y holds counts with the rates exp(intercept + H x).
   */
  readonly sensor: 'linear' | 'square' | 'bearing' | 'volatility' | 'poisson';
  readonly loading: Float64Array;
  readonly intercept: Float64Array;
  readonly covariance: Float64Array;
  readonly initialCovariance: Float64Array;
}

export type ModelSpec = StateSpec & SensorSpec;
